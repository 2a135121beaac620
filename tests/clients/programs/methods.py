"""Checks of the installed Python client: `python methods.py URL PROXY DOCUMENT CAPTURE`."""

import asyncio
import gzip
import json
import sys
import tempfile
import tracemalloc
import unittest
from array import array
from pathlib import Path

import httpx
from sojourn_client import AsyncSojourn, Client, Sojourn, SojournError, models
from sojourn_client.api.solve import dimension, queue, trace
from sojourn_client.types import File

URL, PROXY, DOCUMENT, CAPTURE = sys.argv[1], sys.argv[2], json.loads(Path(sys.argv[3]).read_text()), Path(sys.argv[4])
MM1 = models.QueueRequest(arrival=models.PoissonArrivals(rate="30/min"), service=models.ExponentialLaw(mean="1000ms"))
sojourn, client = Sojourn(URL), Client(URL)


def name_of(schema):
    return schema.get("$ref", "").rpartition("/")[2]


class Requests(unittest.TestCase):
    def test_a_request_is_a_model_a_dict_or_its_fields(self):
        answers = [
            sojourn.queue(MM1),
            sojourn.queue(MM1.to_dict()),
            sojourn.queue(arrival=MM1.arrival, service=MM1.service),
        ]
        self.assertEqual([answer.sojourn_time.mean for answer in answers], [2, 2, 2])
        self.assertEqual(sojourn.queue(MM1, servers=2).model, "M/M/2")

    def test_a_range_is_a_list(self):
        swept = sojourn.sweep(queue=MM1, vary="capacity", values=range(1, 3), measures=[{"measure": "throughput"}])
        self.assertEqual([point.value for point in swept.points], [1, 2])

    def test_a_missing_field_is_named(self):
        self.assertRaisesRegex(TypeError, "PoissonArrivals.. needs rate", models.PoissonArrivals, 0.5)
        self.assertRaisesRegex(TypeError, "needs population", models.ClosedNetworkRequest, stations=[])

    def test_no_type_need_be_written(self):
        for name, schema in DOCUMENT["components"]["schemas"].items():
            if tag := schema.get("properties", {}).get("type", {}).get("const"):
                self.assertEqual(getattr(models, name).__attrs_attrs__.type_.default, tag)

    def test_every_example_goes_and_comes_back_whole(self):
        responses, answers = [], {}
        watched = Sojourn(URL, event_hooks={"response": [responses.append]})
        for post in (path["post"] for path in DOCUMENT["paths"].values() if "post" in path):
            content = post["requestBody"]["content"]["application/json"]
            request = getattr(models, name_of(content["schema"]))
            for name, example in content["examples"].items():
                with self.subTest(name):
                    # A class needs even the field that is varied, which the JSON of a question may leave out.
                    body = example["value"] if "vary" in example["value"] else request.from_dict(example["value"])
                    answer = answers[request.__name__] = getattr(watched, post["operationId"])(body)
                    self.assertEqual(answer.to_dict(), responses[-1].json())
        self.check_a_result_is_what_its_own_route_answers(answers)

    def check_a_result_is_what_its_own_route_answers(self, answers):
        for key, field in DOCUMENT["components"]["schemas"]["DimensionRequest"]["properties"].items():
            if result := answers.get(name_of(field.get("anyOf", [{}])[0])):
                body = answers["DimensionRequest"].to_dict() | {"result": result.to_dict()}
                canned = httpx.MockTransport(lambda _, body=body: httpx.Response(200, json=body))
                self.assertEqual(Sojourn(URL, transport=canned).dimension({"queue": None, key: {}}).result, result)

    def test_the_generated_call_types_a_result_too(self):
        port = models.PortRequest(
            flows=[models.PortFlow(name="a", arrival=MM1.arrival, bytes_=[100])], bits_per_second=800
        )
        request = models.DimensionRequest("buffer_bytes", [models.Target("loss_probability", 1e-3)], port=port)
        self.assertIsInstance(dimension.sync(client=client, body=request).result, models.PortAnswer)

    def test_the_key_and_other_headers_are_sent(self):
        seen = json.loads(Sojourn(f"{PROXY}/echo", "secret", headers={"X-Team": "a"}).queue(MM1, format="text"))
        self.assertEqual((seen["authorization"], seen["x-team"]), ("Bearer secret", "a"))

    def test_formats(self):
        for format in ("text", "csv", "svg"):
            expected = (
                client.get_httpx_client().post(f"/v1/queue?format={format}", json=MM1.to_dict()).raise_for_status()
            )
            self.assertEqual(sojourn.queue(MM1, format=format), expected.text)
            self.assertEqual(queue.sync(client=client, body=MM1, format_=format), expected.text)
        self.assertIn("M/M/1", queue.sync(client=Client(URL, headers={"Accept": "text/plain"}), body=MM1))


class Errors(unittest.TestCase):
    def raised(self, call, *arguments, **keywords):
        with self.assertRaises(SojournError) as caught:
            call(*arguments, **keywords)
        return caught.exception

    def test_a_refusal_carries_the_problem(self):
        for format in ("json", "text"):
            problem = self.raised(sojourn.queue, MM1, arrival=models.PoissonArrivals(rate="2/s"), format=format).problem
            self.assertEqual((problem.status, problem.code, problem.offered_load), (422, "unstable", 2))
        self.assertIn("422 invalid_model: /servers: ", str(self.raised(sojourn.queue, MM1, servers=0)))
        self.assertIn("/severs", str(self.raised(sojourn.queue, MM1, severs=2)))

    def test_so_does_whatever_else_is_no_answer(self):
        for case, status, words in [
            ("crash", 500, "It broke."),
            ("page", 503, "Sorry Try later"),
            ("login", 200, "Sign in"),
            ("gateway", 403, "Forbidden"),
            ("empty", 520, "no text"),
            ("moved", 301, "no text"),
        ]:
            for format in ("json", "text"):
                error = self.raised(Sojourn(f"{PROXY}/{case}").queue, MM1, format=format)
                self.assertEqual((error.problem.status, error.response.status_code), (status, status))
                self.assertIn(words, error.problem.detail)
        self.assertIn("ok", self.raised(Sojourn(f"{PROXY}/other").queue, MM1).problem.detail)

    def test_the_generated_call_returns_a_page_as_a_problem(self):
        self.assertEqual(queue.sync(client=Client(f"{PROXY}/page"), body=MM1).status, 503)


class Traces(unittest.TestCase):
    def test_every_way_to_give_a_file(self):
        data = CAPTURE.read_bytes()
        expected = client.get_httpx_client().post("/v1/trace?bits_per_second=1e8&from=0.01", content=data).json()
        with CAPTURE.open("rb") as file, tempfile.TemporaryFile() as packed:
            packed.write(gzip.compress(data))
            packed.seek(0)
            for given in (CAPTURE, str(CAPTURE), data, file, gzip.open(packed), [data[:99], data[99:]]):  # noqa: SIM115
                answer = sojourn.trace(given, bits_per_second="100Mbit/s", from_="0.01", loss=None)
                self.assertEqual(answer.to_dict(), expected)
            file.seek(0)
            self.assertEqual(trace.sync(client=client, body=File(file), bits_per_second=1e8, from_="0.01"), answer)

    def test_rows(self):
        for rows in (models.TraceRows(times=[0, 1, 3]), {"times": array("d", [0, 1, 3])}):
            self.assertEqual(sojourn.trace(rows, bytes=100).summary.total_bytes, 300)

    def test_text_is_not_a_file(self):
        with open(__file__) as text:
            self.assertRaisesRegex(TypeError, '"rb"', sojourn.trace, text)
        self.assertRaises(FileNotFoundError, sojourn.trace, "no such file")

    def test_a_large_file_is_never_held(self):
        size = 32 << 20
        with tempfile.NamedTemporaryFile() as file:
            file.truncate(size)
            tracemalloc.start()
            seen = json.loads(Sojourn(f"{PROXY}/echo").trace(file.name, format="text"))
            held = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        self.assertEqual(seen["bytes"], size)
        self.assertLess(held, size / 4)

    def test_with_asyncio(self):
        async def ask():
            async with AsyncSojourn(URL) as service:
                calls = service.trace(CAPTURE, format="text"), service.queue(MM1), service.queue(MM1, servers=0)
                return await asyncio.gather(*calls, return_exceptions=True)

        text, answer, error = asyncio.run(ask())
        self.assertEqual((text, answer), (sojourn.trace(CAPTURE, format="text"), sojourn.queue(MM1)))
        self.assertEqual(error.problem.code, "invalid_model")


unittest.main(argv=sys.argv[:1], warnings="ignore")
