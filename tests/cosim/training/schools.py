"""A school on loopback, and callers with each of its links."""

from contextlib import closing, contextmanager
from itertools import count
from unittest.mock import patch

import httpx

from cosim.training.office import Office
from cosim.training.routes import console
from cosim.training.school import School
from tests.servers import in_thread

FAULT = {"kind": "line_fault", "element": "b0-b1"}
MARKUP = '=1+1<img src=x onerror=alert(1)>",é'
_ids = count()


class Caller(httpx.Client):
    def __init__(self, link):
        address, self.token = link.split("/?token=")
        headers = {"Authorization": f"Bearer {self.token}"}
        super().__init__(base_url=address, headers=headers, trust_env=False, timeout=300)

    def ask(self, path, **parameters):
        return self._answer(self.get(path, params=parameters))

    def tell(self, path, **body):
        return self._answer(self.post(path, json=body))

    def act(self, kind, seat=None, **deed):
        """The response, whatever its status."""
        at = {"seat": seat} if seat else {}
        deed |= {"attempt": self.ask("/api/state", **at)["attempt"], "id": str(next(_ids)), "kind": kind}
        return self.post("/api/act", json=deed, params=at)

    def clocks(self, **order):
        return self.tell("/api/class/clock", round=self.ask("/api/class")["round"], **order)["desks"]

    @staticmethod
    def _answer(response):
        assert response.status_code == 200, response.text
        return response.json()


def school_without_workers(*arguments, **options):
    """Starting their processes takes seconds."""
    with patch("cosim.training.school.Office", lambda _: Office(0)):
        return closing(School(*arguments, **options))


@contextmanager
def served(*arguments, **options):
    """Gives the school, the instructor, and each trainee."""
    with (
        school_without_workers(*arguments, **options) as school,
        in_thread(console(school), {token: holder for holder, token in school.tokens.items()}) as listener,
    ):
        callers = [Caller(listener.link(token)) for token in school.tokens.values()]
        try:
            yield school, *callers
        finally:
            for caller in callers:
                caller.close()
