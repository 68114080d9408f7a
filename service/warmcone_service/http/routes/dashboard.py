"""The dashboard's files. The page holds no data; it asks the API, with a key if one is needed."""

from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

FOLDER = Path(__file__).parent.parent / "dashboard"
POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'"
# Otherwise a browser may, after an upgrade, run the scripts of two versions together.
REVALIDATE = {"Cache-Control": "no-cache"}


class Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(REVALIDATE)
        return response


def install(app: FastAPI) -> None:
    app.mount("/assets", Assets(directory=FOLDER))

    @app.get("/", include_in_schema=False)
    async def dashboard() -> FileResponse:
        headers = REVALIDATE | {"Content-Security-Policy": POLICY}
        return FileResponse(FOLDER / "index.html", headers=headers)
