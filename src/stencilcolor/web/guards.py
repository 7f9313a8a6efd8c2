"""Who may ask, and what the browser may do with the answer.

A socket on loopback is not enough: any site can make a browser send requests there, under its own name too.
"""

from collections.abc import Iterable

LOOPBACK = "127.0.0.1"

_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_WORKER_POLICY = "default-src 'none'; script-src 'unsafe-eval'"
"""The learner's coloring rule may be compiled, and can reach nothing."""


def refusal(method: str, headers: Iterable[tuple[str, str]], port: int) -> str | None:
    """Why a request gets no answer, or None if it comes from our own page or from no page at all."""
    values: dict[str, list[str]] = {}
    for name, value in headers:
        values.setdefault(name.lower(), []).append(value.lower())
    names = (LOOPBACK, "localhost")
    own = [f"{name}:{port}" for name in names] + (list(names) if port == 80 else [])
    hosts = values.get("host", [])
    if len(hosts) != 1 or hosts[0] not in own:
        return f"This server answers only at http://{LOOPBACK}:{port}/."
    if any(origin != f"http://{hosts[0]}" for origin in values.get("origin", [])):
        return "This server answers only its own page."
    follows_link = method == "GET" and values.get("sec-fetch-dest") == ["document"]
    if not follows_link and not {"same-origin", "none"}.issuperset(values.get("sec-fetch-site", [])):
        return "This server answers only its own page."
    kinds = [kind.partition(";")[0].strip() for kind in values.get("content-type", [])]
    if method == "POST" and kinds != ["application/json"]:  # which no form on another site can send
        return "Send the request as application/json."
    return None


def response_headers(path: str) -> dict[str, str]:
    return {
        "Content-Security-Policy": _WORKER_POLICY if path.endswith("/rule-worker.js") else _PAGE_POLICY,
        "Cross-Origin-Resource-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Cache-Control": "no-store",
    }
