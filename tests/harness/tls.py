"""Certificates of the test's own."""

import subprocess

from tests.harness.parts import require


def certificate(folder, name, *, signer=None, address=None):
    """Writes NAME.pem and NAME.key. Without a signer it is an authority."""
    command = [require("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-nodes", "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
    if signer:
        command += ["-CA", f"{signer}.pem", "-CAkey", f"{signer}.key"]
        command += ["-addext", "basicConstraints=critical,CA:FALSE"]
    else:
        command += ["-addext", "keyUsage=critical,keyCertSign"]
    if address:
        command += ["-addext", f"subjectAltName={address}"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
