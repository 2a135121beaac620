"""The baseline for HTTP: a FastAPI route that takes and returns a small JSON body."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Small(BaseModel):
    rate: float
    mean: float


@app.post("/echo")
async def echo(body: Small) -> Small:
    return body


@app.get("/healthz")
async def health():
    return {}
