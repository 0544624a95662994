"""A page for each request that fails."""

from http import HTTPStatus

from fastapi import Request, Response

from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.console.sign_in import sign_in_page
from kuatia_stream.web.problems import Problem


def error_page(request: Request, problem: Problem) -> Response:
    if problem.status == HTTPStatus.UNAUTHORIZED:
        path, query = request.scope.get("raw_path") or b"/", request.scope["query_string"]
        wanted = path + b"?" + query if query else path
        return sign_in_page(request, wanted.decode("latin-1"), HTTPStatus.UNAUTHORIZED)
    return page(request, "error.html", problem.status, problem=problem)
