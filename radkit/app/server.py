"""The workbench in a notebook, and as a server of its own."""

import ipaddress
import logging
import socket
import webbrowser
from typing import Any, Unpack

import panel as pn
import psutil

from radkit.app.layout import page
from radkit.app.session import open_inputs
from radkit.core.errors import RadkitError, warn
from radkit.core.language import ENGLISH, set_language
from radkit.core.localtime import WHOLE_RECORD
from radkit.core.options import FlagOptions, Paths, ProductOptions
from radkit.core.progress import log

_MAX_UPLOAD_BYTES = 400 << 20


def workbench(
    paths: Paths | None = None,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    language: str = ENGLISH,
    **options: Unpack[FlagOptions],
) -> Any:
    """The workbench for a notebook. Make it the last line of a cell.

    Parameters
    ----------
    paths
        Files or folders of records. By default, the synthetic demo.
    satellite, satellite_options
        As for :func:`radkit.run_compare`.
    language
        "en", or "zh-TW" for Traditional Chinese. It also applies to figures drawn later.
    **options
        As for :func:`radkit.run_qc`. ``overrides`` is the CSV file that marks are saved to; by
        default, ``overrides.csv`` in the workspace.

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


def allowed_origins(address: str, port: int) -> set[str]:
    """Each ``host:port`` at which a browser can reach this server. Other sites may not connect."""
    hosts = {"localhost", "127.0.0.1", "::1", address}
    if not is_loopback(address):
        name = socket.gethostname()
        hosts |= {name, f"{name}.local"}
        for interface in psutil.net_if_addrs().values():
            for entry in interface:
                if entry.family in (socket.AF_INET, socket.AF_INET6):
                    hosts.add(entry.address.partition("%")[0])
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

    Parameters
    ----------
    paths, satellite, satellite_options, language, **options
        As for :func:`radkit.app.workbench`.
    address
        The address to listen on. There is no login, so any address but loopback opens the
        workbench to everyone who can reach it.
    port
        The port to listen on, from 1 to 65535.
    browser
        Open the workbench in the default browser.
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
    inputs.ledger.overrides()  # report a mistake in the file now, and not in the browser
    inputs.initial.summary(WHOLE_RECORD)  # so that the first page opens sooner
    pn.extension("tabulator")
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    # Closing a tab in the middle of an update is not an error.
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
            websocket_max_message_size=_MAX_UPLOAD_BYTES,
            show=False,
            start=False,
            verbose=False,
        )
    except OSError as error:
        raise RadkitError(
            f"cannot listen on {address}:{port} ({error.strerror}); try another --port"
        ) from None
    # Bokeh's own option cannot parse an IPv6 address.
    server._tornado.websocket_origins.update(allowed_origins(address, port))
    everywhere = address in ("", "0.0.0.0", "::")
    url = f"http://{'localhost' if everywhere else _in_url(address)}:{port}"
    log.info("Marks are saved to %s", inputs.ledger.path)
    log.info("The workbench is at %s (Ctrl-C stops it)", url)
    server.start()
    if browser:
        server.io_loop.add_callback(webbrowser.open, url)
    server.io_loop.start()
