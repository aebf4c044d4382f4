import hashlib
import json
import traceback
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth
from popsynth import InputError, RunError
from popsynth.api import Fetcher, hookimpl
from tests.fetching.loopback import Reply, file, serving

CONTENT = b"data" + bytes(range(256)) * 4
KEY = "s3cr3t+key/0123456789"


class One(Fetcher):
    """One file."""

    name = "one"
    address: str
    file: str = "in/one.bin"

    def fetch(self, downloader):
        def flaw(path):
            return None if path.read_bytes().startswith(b"data") else "is not data"

        if not downloader.get(
            self.address, self.file, flaw=flaw, key=("k", "ONE_KEY"), absent=[204]
        ):
            downloader.warn("Nothing came.")


def fetch(server, out, progress=None, **options):
    plugin = SimpleNamespace(__name__="one", popsynth_fetchers=hookimpl(lambda: [One]))
    options = {"address": f"{server.address}/one"} | options
    return popsynth.fetch("one", out, options, plugins=[plugin], progress=progress)


def in_turn(*replies):
    """These replies, and then the file. A number is the file, cut off after so many bytes."""
    left = iter(replies)

    def answer(asked):
        reply = next(left, None)
        return reply if isinstance(reply, Reply) else file(CONTENT, asked, reply)

    return serving(answer)


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_a_file_is_recorded_and_not_fetched_twice(tmp_path):
    shown = []
    with in_turn() as server:
        fetch(server, tmp_path, lambda *each: shown.append(each))
        fetch(server, tmp_path)
    assert len(server.asked) == 1
    assert shown[-1] == ("in/one.bin", len(CONTENT), len(CONTENT))
    files = files_in(tmp_path)
    entry = {"address": f"{server.address}/one", "sha256": hashlib.sha256(CONTENT).hexdigest()}
    record = {"format": 1, "files": {"in/one.bin": entry | {"size": len(CONTENT)}}}
    assert json.loads(files.pop("fetched.json")) == record
    assert files == {"in/one.bin": CONTENT}


@settings(max_examples=10)
@given(st.lists(st.integers(1, 200), max_size=5))
def test_broken_replies_are_joined_and_no_byte_is_asked_for_twice(tmp_path_factory, cuts):
    folder = tmp_path_factory.mktemp("cut")
    with in_turn(*cuts) as server:
        fetch(server, folder, retries=1)
    assert (folder / "in/one.bin").read_bytes() == CONTENT
    wanted = [f"bytes={sum(cuts[: index + 1])}-" for index in range(len(cuts))]
    assert [asked.headers["Range"] for asked in server.asked] == [None, *wanted]


@pytest.mark.parametrize("later", [CONTENT, b"data that has changed" * 20])
def test_a_later_command_resumes_unless_the_file_has_changed(tmp_path, later):
    with serving(
        lambda asked: file(later, asked) if asked.headers["Range"] else file(CONTENT, asked, 99)
    ) as server:
        with pytest.raises(RunError, match="broke off after 99 of 1,028 bytes"):
            fetch(server, tmp_path, retries=0)
        assert all(name.startswith(".fetching/") for name in files_in(tmp_path))
        fetch(server, tmp_path)
    assert server.asked[1].headers["Range"] == "bytes=99-"
    assert (tmp_path / "in/one.bin").read_bytes() == later
    assert not (tmp_path / ".fetching").exists()


def test_a_stop_at_the_last_byte_is_recovered_from(tmp_path):
    def stop(name, done, total):
        if done:
            raise KeyboardInterrupt

    with in_turn() as server:
        with pytest.raises(KeyboardInterrupt):
            fetch(server, tmp_path, stop)
        assert not (tmp_path / "in").exists()
        fetch(server, tmp_path)
    assert (tmp_path / "in/one.bin").read_bytes() == CONTENT


def test_pauses_double_or_are_as_long_as_the_server_asks(tmp_path):
    busy = Reply(status=429, headers={"Retry-After": 30})
    with in_turn(Reply(status=503), Reply(b"<html>Closed"), busy, Reply(status=500)) as server:
        fetch(server, tmp_path)
    assert server.pauses == [1, 2, 30, 8]
    assert (tmp_path / "in/one.bin").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("reply", "tries", "words"),
    [
        (Reply(b"<b>Down</b> for now", 503), 3, r"503, 'Down for now' \(3 tries\)"),
        (Reply(b"<html>"), 3, "is not data"),
        (Reply(CONTENT, cut=9), 3, "broke off"),
        (Reply(status=404), 1, "in/one.bin from http://127.0.0.1:.*404"),
        (Reply(status=429, headers={"Retry-After": 86400}), 1, "86,400 s"),
    ],
)
def test_giving_up_leaves_nothing(tmp_path, reply, tries, words):
    with serving(lambda _: reply) as server, pytest.raises(RunError, match=words):
        fetch(server, tmp_path / "out", retries=2)
    assert len(server.asked) == tries
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("status", [200, 204])
def test_an_empty_reply_is_no_file(tmp_path, status):
    with in_turn(Reply(status=status)) as server:
        assert fetch(server, tmp_path) == ["Nothing came."]
    assert not files_in(tmp_path)


@pytest.mark.parametrize("status", [200, 400, 503, 302, 999])
def test_the_key_reaches_the_server_and_nothing_else(tmp_path, monkeypatch, status):
    def echo(asked):
        if asked.path.startswith("/good"):
            return Reply(CONTENT)
        return Reply(f"data {asked.path} {KEY}".encode(), status, {"Location": asked.path})

    monkeypatch.setenv("ONE_KEY", f" {KEY}\n")
    shown = []
    with serving(echo) as server:
        fetch(server, tmp_path, address=f"{server.address}/good?a=1", file="good")
        with pytest.raises(RunError) as caught:
            fetch(server, tmp_path, lambda *each: shown.append(each), retries=1)
    assert server.asked[0].path == "/good?a=1&k=s3cr3t%2Bkey%2F0123456789"
    assert set(files_in(tmp_path)) == {"good", "fetched.json"}
    said = [*traceback.format_exception(caught.value), shown, files_in(tmp_path)]
    assert "s3cr3t" not in str(said)


def test_a_file_that_is_not_as_fetched_is_left_alone(tmp_path):
    with in_turn() as server:
        fetch(server, tmp_path)
        for name, words in (("in/one.bin", "has changed"), ("mine", "in the way")):
            (tmp_path / name).write_text("edited")
            with pytest.raises(InputError, match=words):
                fetch(server, tmp_path, file=name)
            assert (tmp_path / name).read_text() == "edited"


def test_faults_are_found_before_any_request(tmp_path, monkeypatch):
    monkeypatch.setenv("ONE_KEY", KEY)
    with in_turn() as server:
        for options, words in [
            ({"address": "one.bin"}, "not an http or https address"),
            ({"address": f"{server.address}/?k={KEY}"}, "^An address holds a password or a key"),
            ({"retries": "many"}, "retries: Expected a whole number"),
            ({"fiel": "a"}, "Did you mean 'file'"),
        ]:
            with pytest.raises(InputError, match=words):
                fetch(server, tmp_path, **options)
        with pytest.raises(RunError, match="leads outside"):
            fetch(server, tmp_path / "in", file="../one")
        with (
            FileLock(tmp_path / ".fetching/lock"),
            pytest.raises(InputError, match="Another fetch"),
        ):
            fetch(server, tmp_path)
        for text, words in (('{"format": 2}', "A later popsynth"), ("[", "damaged")):
            (tmp_path / "fetched.json").write_text(text)
            with pytest.raises(InputError, match=words):
                fetch(server, tmp_path)
    assert not server.asked
