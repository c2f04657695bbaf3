"""Serving radkit on loopback, and using it in a browser."""

import contextlib
import os
import socket
import subprocess
import sys
import time

import pandas as pd
from playwright.sync_api import expect

expect.set_options(timeout=40_000)
# Where on the page a point of the plot with this title lies.
PIXEL = """([title, x, y]) => {
    const view = [...Bokeh.index.all_views()]
        .filter(v => v.frame && v.el.offsetWidth)
        .find(v => v.model.name == title || v.model.title?.text?.includes(title))
    if (!view) return null
    const box = view.el.getBoundingClientRect()
    return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
}"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def serving(folder, port, *arguments, host="127.0.0.1", **environment):
    """Runs a radkit command in ``folder``, and yields its URL once it listens on the port."""
    private = {
        f"JUPYTER_{name}_DIR": str(folder / ".jupyter" / name)
        for name in ("CONFIG", "DATA", "RUNTIME")
    }
    with (folder / "server.log").open("w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "radkit", *map(str, arguments)],
            cwd=folder,
            stderr=log,
            env=os.environ | private | environment,
        )
        try:
            for _ in range(900):
                assert process.poll() is None, (folder / "server.log").read_text()
                with contextlib.suppress(OSError), socket.create_connection((host, port), 1):
                    break
                time.sleep(0.2)
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        finally:
            process.terminate()
            process.wait(60)


def pixel(page, title, x, y):
    """The position of a point of a plot on the page, once the plot has stopped moving."""
    x = pd.Timestamp(x).value // 10**6 if isinstance(x, str) else x
    before = None
    while (now := page.wait_for_function(PIXEL, arg=[title, x, y]).json_value()) != before:
        before = now
        page.wait_for_timeout(400)
    return now


def drag(page, title, start, end):
    for _ in range(15):  # until an earlier zoom has been drawn
        first, last = (pixel(page, title, when, 300) for when in (start, end))
        if last[0] - first[0] > 30 and first == pixel(page, title, start, 300):
            break
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=8)
    page.mouse.up()


def until(page, condition):
    """Waits for a condition on ``named(name)``, the Bokeh model of that name."""
    named = "name => Bokeh.documents.flatMap(d => [...d.all_models]).findLast(m => m.name == name)"
    return page.wait_for_function(
        f"() => {{ const named = {named}; return {condition} }}"
    ).json_value()


def press(page, name):
    page.get_by_text(name, exact=True).first.click()


def type_in(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Tab")
