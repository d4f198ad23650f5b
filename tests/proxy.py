"""nginx with `deploy/nginx.conf`, of which only the paths and ports are changed."""

import socket
import subprocess

from tests.servers import Server, free_port, program
from tests.topology import ROOT

_BUFFERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Nginx(Server):
    def __init__(self, upstream_port):
        self.upstream_port, self.plain_port = upstream_port, free_port()

    @property
    def certificate(self):
        return str(self.folder / "fullchain.pem")

    def prepare(self):
        names = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", "privkey.pem", "-out", self.certificate]
        sign = [
            program("openssl", "openssl"),
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            *names,
            *files,
        ]
        subprocess.run(sign, cwd=self.folder, check=True, capture_output=True)
        site = (ROOT / "deploy" / "nginx.conf").read_text()
        for shipped, ours in {
            **dict.fromkeys(("/etc/nginx", "/etc/hemostudy/tls", "/var/log/nginx"), str(self.folder)),
            "listen 80;": f"listen 127.0.0.1:{self.plain_port};",
            "listen 443 ": f"listen 127.0.0.1:{self.port} ",
        }.items():
            assert shipped in site
            site = site.replace(shipped, ours)
        (self.folder / "hemostudy-upstream.conf").write_text(f"server 127.0.0.1:{self.upstream_port};")
        buffers = "".join(f"{name}_temp_path {name};\n" for name in _BUFFERS)
        (self.folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid pid; events {{}}\nhttp {{\n{buffers}{site}}}"
        )

    def command(self):
        return [program("nginx", "nginx"), "-p", str(self.folder), "-c", "nginx.conf", "-e", "stderr"]

    def answers(self):
        with socket.socket() as browser:
            return not browser.connect_ex(("127.0.0.1", self.port))

    @property
    def log(self):
        return "".join(path.read_text() for path in self.folder.glob("*log"))
