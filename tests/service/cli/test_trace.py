"""`sojourn trace`."""

import json

ROWS = json.dumps({"times": [0, 0, 0, 1, 4, 10], "bytes": [100, 100, 100, 100, 200, 100]}).encode()


def test_the_command_gives_the_bytes_of_the_service(sojourn, server, tmp_path):
    (file := tmp_path / "rows.json").write_bytes(ROWS)
    expected = server.post("trace?bits_per_second=800&from=0&format=text", ROWS).content
    flags = ("--bits-per-second", "800", "--from", "0", "--format", "text")
    assert sojourn("trace", file, *flags).output == expected
    assert sojourn("trace", "-", *flags, given=ROWS).output == expected
    assert sojourn("trace", file, *flags, "--url", server.url).output == expected


def test_the_command_names_the_flag_at_fault(sojourn):
    ended = sojourn("trace", "missing.pcap", "--loss", "1e-6")
    assert ended.status == 1 and "--bits-per-second" in ended.said


def test_the_flag_that_a_refusal_asks_for_settles_it(sojourn):
    gaps = b"1\n40\n2\n1\n" * 50
    assert "Give --gaps if they are gaps, or --no-gaps if" in sojourn("trace", "-", given=gaps).said
    assert json.loads(sojourn("trace", "-", "--gaps", given=gaps).output)["summary"]["duration"] == 2200
