"""A program on the client of commit 5d144a7. It must run unchanged."""

import asyncio
import sys

from sojourn_client import AuthenticatedClient, Client, errors, models
from sojourn_client.api.solve import closed_network, dimension, links, queue
from sojourn_client.models.dimension_request_vary import check_dimension_request_vary

url, proxy = sys.argv[1:3]
client = Client(base_url=url)
service = models.ExponentialLaw(type_="exponential", mean=1)
stable, unstable = (models.QueueRequest(models.PoissonArrivals("poisson", rate), service) for rate in (0.5, 2))

assert queue.sync(client=client, body=stable).number_in_system.mean == 1
assert asyncio.run(queue.asyncio(client=AuthenticatedClient(url, "key"), body=stable)).number_in_system.mean == 1
problem = queue.sync(client=client, body=unstable)
assert isinstance(problem, models.Problem) and problem.code == "unstable"

# M/M/1/K at a load of 1/2 loses 1 / (2^(K+1) - 1).
targets = [models.Target("loss_probability", 1e-3), models.Target("waiting_time.tail", 0.5, 20)]
sized = dimension.sync(
    client=client, body=models.DimensionRequest(check_dimension_request_vary("capacity"), targets, stable)
)
assert sized.value == 9 and abs(sized.result.loss_probability * 1023 - 1) < 1e-12
assert (sized.targets[1].at_most, sized.targets[1].at) == (0.5, 20)

ring = models.ClosedNetworkRequest([models.Station("a", 1), models.Station("b", 1)], [[0, 1], [1, 0]], 3)
assert abs(closed_network.sync(client=client, body=ring).stations[0].throughput - 3 / 4) < 1e-12
line = models.LinksRequest([models.Link("a", 8000)], [models.Flow("f", ["a"], 5)], 100)
assert links.sync(client=client, body=line).links[0].utilization == 0.5

assert queue.sync(client=Client(f"{proxy}/crash"), body=stable) is None
try:
    queue.sync(client=Client(f"{proxy}/crash", raise_on_unexpected_status=True), body=stable)
except errors.UnexpectedStatus as error:
    print(error.status_code)
