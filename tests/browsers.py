"""Firefox, which Playwright drives only in its own build, and the accessibility checker axe."""

import json
import subprocess
from contextlib import contextmanager
from itertools import count

# Whatever Firefox would fetch for itself goes to a closed port of this machine.
PREFERENCES = {
    "network.proxy.type": 1,
    "network.trr.mode": 5,
    "network.connectivity-service.enabled": False,
    "network.captive-portal-service.enabled": False,
    "network.proxy.failover_direct": False,
    "network.proxy.allow_bypass": False,
    **{f"network.proxy.{x}": "127.0.0.1" for x in ("http", "ssl")},
    **{f"network.proxy.{x}_port": 9 for x in ("http", "ssl")},
}
SETTLED = """new Promise((done, fail) => {{
  setInterval(() => document.querySelector("#explore[aria-busy=false]") && done({}), 50);
  setTimeout(() => fail(new Error("The page did not settle")), 30000);
}})"""


@contextmanager
def running_firefox(program, profile):
    """Yield a function that opens a report, and gives the value of an expression in it."""
    from websockets.sync.client import connect

    lines = (f"user_pref({json.dumps(x)}, {json.dumps(y)});\n" for x, y in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            address = next(x for x in child.stderr if "listening on ws://" in x).split()[-1]
            with connect(f"{address}/session", proxy=None) as socket:
                numbers = count()

                def ask(method, **parameters):
                    socket.send(
                        json.dumps({"id": next(numbers), "method": method, "params": parameters})
                    )
                    reply = json.loads(socket.recv(timeout=120))
                    assert reply["type"] == "success", reply
                    return reply["result"]

                def evaluate(url, expression):
                    tab = ask("browsingContext.create", type="tab")["context"]
                    ask("browsingContext.navigate", context=tab, url=url, wait="complete")
                    script = {"expression": SETTLED.format(expression), "awaitPromise": True}
                    found = ask("script.evaluate", target={"context": tab}, **script)
                    assert found["type"] == "success", found
                    return found["result"]["value"]

                ask("session.new", capabilities={})
                yield evaluate
        finally:
            child.kill()


def accessibility_faults(page):
    from axe_playwright_python.sync_playwright import Axe

    found = Axe().run(page).response["violations"]
    return [(x["id"], x["nodes"][0]["html"][:150], len(x["nodes"])) for x in found]
