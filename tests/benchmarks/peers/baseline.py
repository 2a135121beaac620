"""Time an earlier commit of Sojourn on the request from standard input.

The imports are those of that commit, which the Makefile names.
"""

import json
import sys
import time

from service.jobs import Solve
from service.routes import ROUTES
from service.settings import Settings
from service.worker import perform

if __name__ == "__main__":
    route, text, times = ROUTES["/v1/queue"], sys.stdin.read(), []
    settings = Settings()
    while len(times) < 2 or sum(times) < 2:
        started = time.perf_counter()
        answer = perform(Solve(route.operation, route.request.model_validate(json.loads(text)), ""), settings).result
        times.append(time.perf_counter() - started)
    print(json.dumps([min(times), json.loads(answer)]))
