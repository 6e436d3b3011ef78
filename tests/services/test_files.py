"""Files as people save them."""

import re

import pytest
from support import KEY_ID, SECRET

from plainsig import (
    CredentialsError,
    InvalidInputError,
    ShadowClient,
    default_credentials,
    default_region,
    read_key_file,
    read_state_document,
)

INI = f"# Zoë's keys\n[default]\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\nregion = eu-west-1\n"
STATE = '// Zoë\n{"state": {"desired": {"Url": "http://a/#b, ]", "n": [1, 2]}}}\n'
SAVED = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be, no mark": lambda text: text.encode("utf-16-be"),
    "utf-16-le, no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "stray spaces": lambda text: text.replace("\n", " \t\xa0\n\n  ").encode(),
    "comments": lambda text: text.replace("\n", '  # it\'s a "note"\n').encode(),
}
TYPED = {
    "double quotes": lambda key, value: f'{key}="{value}" ; note',
    "single quotes": lambda key, value: f"export {key.upper()}='{value}'",
    "curly quotes": lambda key, value: f"{key.title()} = “{value}”",
    "colon": lambda key, value: f"{key}: {value}",
    "powershell": lambda key, value: f'$Env:{key}="{value}"',
    "repeated": lambda key, value: f"{key}={value}\n    {key}={value}",
    "after an empty token": lambda key, value: f"aws_session_token=\n  {key}={value}",
}


@pytest.fixture
def save(tmp_path, monkeypatch):
    def write(data):
        (tmp_path / "file").write_bytes(data)
        monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "file"))
        return tmp_path / "file"

    return write


def check_keys(path):
    for keys in (default_credentials()(), read_key_file(path)):
        assert (keys.access_key_id, keys.secret_access_key, keys.session_token) == (
            KEY_ID,
            SECRET,
            None,
        )
    assert default_region() == "eu-west-1"


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved(save, form):
    check_keys(save(SAVED[form](INI)))
    assert read_state_document(save(SAVED[form](STATE))) == {
        "state": {"desired": {"Url": "http://a/#b, ]", "n": [1, 2]}}
    }


@pytest.mark.parametrize("form", TYPED)
def test_however_it_was_typed(save, form):
    lines = [TYPED[form](*line.split(" = ")) for line in INI.splitlines()[2:]]
    check_keys(save("\n".join(["[ Default ] ; mine", *lines]).encode()))


def test_marks_inside_a_value_stay_text(save):
    keys = read_key_file(
        save(b"AWS_ACCESS_KEY_ID=a\nAWS_SECRET_ACCESS_KEY=$(reboot)#x;%y=\nAWS_SESSION_TOKEN='#z'")
    )
    assert (keys.secret_access_key, keys.session_token) == ("$(reboot)#x;%y=", "#z")


@pytest.mark.parametrize(
    "line, cause",
    [
        (f"aws_secret_access_key = {SECRET}x", "set again"),
        (f'aws_session_token = "{SECRET}', "quote"),
        (f"aws_session_token = {SECRET} and more", "space"),
        (f"aws_session_token = {SECRET}\xe9", "UTF-8"),
        (SECRET, "key = value"),
        (f"[other {SECRET}", "section header"),
    ],
)
def test_an_ambiguous_line_is_named_and_not_quoted(save, line, cause):
    path = save((INI + line).encode("cp1252"))
    for read in (default_credentials(), lambda: read_key_file(path)):
        with pytest.raises(
            CredentialsError, match=f"{re.escape(str(path))}, line 6: .*{cause}"
        ) as caught:
            read()
        assert SECRET[:8] not in str(caught.value)


@pytest.mark.parametrize("empty", ["cli_pager", "output", "region", "endpoint_url", "role_arn"])
def test_a_stray_indent_after_an_empty_setting_hides_nothing(save, empty):
    path = save(INI.replace("region =", f"{empty} =\n  region =").encode())
    check_keys(path)
    save(f"{INI}{empty} =\n  role_arn = arn:r\n".encode())
    with pytest.raises(CredentialsError, match="source_profile"):
        default_credentials()()


@pytest.mark.parametrize("block", ["s3", "api_versions"])
def test_a_nested_setting_is_not_the_profiles_own(save, block):
    save(f"{INI}{block} =\n  region = us-west-2\n".encode())
    assert default_region() == "eu-west-1"


def test_an_endpoint_nested_under_a_service_is_not_the_profiles_own(save):
    save(f"{INI}iot_data_plane =\n  endpoint_url = http://localhost\n".encode())
    assert ShadowClient().endpoint == "https://data-ats.iot.eu-west-1.amazonaws.com"


def test_one_broken_profile_spares_the_others(save):
    check = default_credentials()
    save((INI + "[other]\nnonsense\n").encode())
    assert check().access_key_id == KEY_ID


def test_keys_before_any_header(save):
    save(b"aws_access_key_id=a\n")
    with pytest.raises(CredentialsError, match=r"line 1: .*\[default\]"):
        default_credentials()()


def test_a_state_documents_own_keys_in_any_case(save):
    text = b'{"State": {"DESIRED": {"State": [1,],},}, /* a */ "clienttoken": "c"}'
    assert read_state_document(save(text)) == {
        "state": {"desired": {"State": [1]}},
        "clientToken": "c",
    }


@pytest.mark.parametrize(
    "data, cause",
    [
        (b'{\n"state": {"desired": {"a": "\xe9"}}}', "line 2, column 29.*UTF-8"),
        (b"/* a\n */\n{'state': {}}", "line 3, column 2"),
        (b'{"state": {"desired": {"a": 1, "a": 2}}}', "'a' has two different values"),
        (b'{"state": {"desired": {"a": 1, "a": true}}}', "'a' has two different values"),
        (b'{"state": {"desired": {"a": NaN}}}', "nan"),
        (b'{"desired": {}}', "must hold"),
        (b"", "line 1"),
        (b"\xff\xfe{", "utf-16"),
        (b"[" * 10**6, "nested more than 100"),
        (b" " * (5 << 20), "larger than 4 MiB"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_state_document(save, data, cause):
    path = save(data)
    with pytest.raises(InvalidInputError, match=f"{re.escape(str(path))}.*{cause}"):
        read_state_document(path)


@pytest.mark.parametrize("form", [form for form in SAVED if form != "comments"])
@pytest.mark.parametrize(
    "text",
    [
        f"Access key ID,Secret access key\n{KEY_ID},{SECRET}\n",
        f'"Access key ID";"Secret access key"\n"{KEY_ID}";"{SECRET}"\n',
        f"User name,Password,Access key ID,Secret access key,Console login link\nme,,{KEY_ID},{SECRET},https://x\n",
        f"AWSAccessKeyId={KEY_ID}\nAWSSecretKey={SECRET}\n",
    ],
    ids=["keys", "spreadsheet", "user", "root"],
)
def test_the_consoles_key_files(save, form, text):
    keys = read_key_file(save(SAVED[form](text)))
    assert (keys.access_key_id, keys.secret_access_key) == (KEY_ID, SECRET)


def test_a_csv_file_with_two_keys_or_none(save):
    heading = "Access key ID,Secret access key\n"
    for rows, cause in (("A,a\nB,b\n", "line 3: a second set"), ("", "no row")):
        with pytest.raises(CredentialsError, match=cause):
            read_key_file(save((heading + rows).encode()))


def test_a_csv_file_that_lacks_a_column(save):
    with pytest.raises(CredentialsError, match="needs both columns"):
        read_key_file(save(b"Access key ID\nA\n"))
