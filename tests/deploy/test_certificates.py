import pytest
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID as Usage

from tests.deployments import make_certificates


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_members_are_signed_by_the_ca_and_cannot_sign_others(tmp_path):
    folder = tmp_path / "a folder"
    make_certificates(folder, "analyst").check_returncode()
    ca = x509.load_pem_x509_certificate((folder / "ca.crt").read_bytes())
    for name, listens in {"scheduler": True, "worker": True, "client": False, "analyst": False}.items():
        certificate = x509.load_pem_x509_certificate((folder / f"{name}.crt").read_bytes())
        certificate.verify_directly_issued_by(ca)
        extension = certificate.extensions.get_extension_for_class
        assert not extension(x509.BasicConstraints).value.ca
        assert (Usage.SERVER_AUTH in extension(x509.ExtendedKeyUsage).value) == listens
    assert {file.stat().st_mode & 0o777 for file in folder.glob("*.key")} == {0o600}


def test_running_again_renews_only_what_was_deleted(tmp_path):
    make_certificates(tmp_path).check_returncode()
    before = contents(tmp_path)
    (tmp_path / "worker.crt").unlink()
    make_certificates(tmp_path).check_returncode()
    assert {name for name, content in contents(tmp_path).items() if content != before[name]} == {
        "worker.crt",
        "worker.key",
    }


@pytest.mark.parametrize("lost", ["ca.key", "ca.crt"])
def test_half_a_ca_is_never_replaced(tmp_path, lost):
    make_certificates(tmp_path).check_returncode()
    (tmp_path / lost).unlink()
    before, done = contents(tmp_path), make_certificates(tmp_path)
    assert done.returncode == 2 and f"no {lost}" in done.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["../other", "two words", "", "ca"])
def test_a_bad_name_is_refused_before_anything_is_written(tmp_path, name):
    done = make_certificates(tmp_path / "tls", name)
    assert done.returncode == 2 and "cannot name a client" in done.stderr
    assert not contents(tmp_path)
