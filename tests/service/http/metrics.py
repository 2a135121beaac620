"""One number of /metrics."""


def sample(server, series):
    """`series` is a name with its labels, as the page writes them. One that has not yet appeared is 0."""
    values = dict(line.rsplit(" ", 1) for line in server.http.get("/metrics").text.splitlines())
    return float(values.get(series, 0))
