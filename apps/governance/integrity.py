"""What `hemostudy verify` checks here besides the records, which it replays by itself."""

from collections.abc import Iterator

from apps.governance.models import SignOff
from apps.governance.signing import wrongly_marked


def faults() -> Iterator[str]:
    for pk in wrongly_marked(SignOff.objects.all()):
        yield f"The list of visits is wrong about whether sign-off {pk} still stands."
