"""The workbench in a notebook, and as a server of its own."""

import ipaddress
import logging
import socket
import webbrowser
from typing import Any, Unpack

import panel as pn
import psutil

from radkit.app.layout import page
from radkit.app.settings_views import open_inputs
from radkit.commands.inputs import FlagOptions
from radkit.core.errors import RadkitError, warn
from radkit.core.language import ENGLISH, set_language
from radkit.core.localtime import WHOLE_RECORD
from radkit.core.progress import log
from radkit.io.options import Paths, ProductOptions

_MOST_UPLOAD_BYTES = 400 << 20


def workbench(
    paths: Paths | None = None,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    language: str = ENGLISH,
    **options: Unpack[FlagOptions],
) -> Any:
    """The workbench, to be the last line of a notebook's cell. With no paths, the demo.

    ``overrides`` is the CSV that marks are saved to; by default ``overrides.csv`` in the workspace.
    ``language`` ("en" or "zh-TW") also holds for figures drawn later. The other options are those
    of :func:`radkit.run_compare`.

    Returns
    -------
    object
        A Panel layout.
    """
    set_language(language)
    pn.extension("tabulator", inline=True)
    return page(open_inputs(paths, satellite, satellite_options, options), in_browser=False)


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _in_url(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def own_origins(address: str, port: int) -> set[str]:
    """Each ``host:port`` by which a browser can mean this server. No other site's page may connect."""
    hosts = {"localhost", "127.0.0.1", "::1", address}
    if not is_loopback(address):
        name = socket.gethostname()
        hosts |= {name, f"{name}.local"}
        for card in psutil.net_if_addrs().values():
            internet = (one for one in card if one.family in (socket.AF_INET, socket.AF_INET6))
            hosts |= {one.address.partition("%")[0] for one in internet}
    return {f"{_in_url(host).lower()}:{port}" for host in hosts if host}


def run_app(
    paths: Paths | None = None,
    *,
    address: str = "127.0.0.1",
    port: int = 5006,
    browser: bool = True,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    language: str = ENGLISH,
    **options: Unpack[FlagOptions],
) -> None:
    """Serve the :func:`radkit.app.workbench` until interrupted.

    It has no login. Any ``address`` but loopback opens it to everyone who can reach that address.
    """
    if not 0 < port < 65536:
        raise RadkitError(f"--port {port} must be from 1 to 65535")
    set_language(language)
    address = address.strip("[]")
    if not is_loopback(address):
        warn(
            f"listening on {address} has no login and no encryption: whoever can reach port {port} "
            "can read the records, upload files, and change the overrides under any name"
        )
    inputs = open_inputs(paths, satellite, satellite_options, options)
    inputs.ledger.overrides()  # a mistake in the file is better told here than in the browser
    inputs.first.summary(WHOLE_RECORD)  # so that the first page opens sooner
    pn.extension("tabulator")
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    # Closing a tab in the middle of an update is no fault.
    logging.getLogger("asyncio").addFilter(
        lambda record: "WebSocketClosedError" not in record.getMessage()
    )
    try:
        server = pn.serve(
            lambda: page(inputs, in_browser=True),
            title="radkit",
            address=address,
            port=port,
            location=False,
            websocket_max_message_size=_MOST_UPLOAD_BYTES,
            show=False,
            start=False,
            verbose=False,
        )
    except OSError as error:
        raise RadkitError(
            f"cannot listen on {address}:{port} ({error.strerror}); try another --port"
        ) from None
    # Bokeh's own option cannot parse an IPv6 address.
    server._tornado.websocket_origins.update(own_origins(address, port))
    everywhere = address in ("", "0.0.0.0", "::")
    url = f"http://{'localhost' if everywhere else _in_url(address)}:{port}"
    log.info("Marks are saved to %s", inputs.ledger.path)
    log.info("The workbench is at %s (Ctrl-C stops it)", url)
    server.start()
    if browser:
        server.io_loop.add_callback(webbrowser.open, url)
    server.io_loop.start()
