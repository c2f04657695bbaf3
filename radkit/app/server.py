"""The workbench in a notebook, and as a server of its own."""

import ipaddress
import logging
import socket
from typing import Any, Unpack

import panel as pn

from radkit.app.layout import page
from radkit.app.opening import open_inputs
from radkit.errors import RadkitError, warn
from radkit.io.options import Paths, ProductOptions
from radkit.progress import log
from radkit.workflows.inputs import FlagOptions

_MOST_UPLOAD_BYTES = 400 << 20


def workbench(
    paths: Paths | None = None,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    **options: Unpack[FlagOptions],
) -> Any:
    """The workbench, to be the last line of a notebook's cell. With no paths, the demo.

    ``overrides`` is the CSV that marks are saved to; by default ``overrides.csv`` in the current
    folder. The other options are those of :func:`radkit.run_compare`.
    """
    pn.extension(inline=True)
    return page(open_inputs(paths, satellite, satellite_options, options), in_browser=False)


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def run_app(
    paths: Paths | None = None,
    *,
    address: str = "127.0.0.1",
    port: int = 5006,
    browser: bool = True,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    **options: Unpack[FlagOptions],
) -> None:
    """Serve the :func:`radkit.app.workbench` until interrupted.

    It has no login. Any ``address`` but loopback opens it to everyone who can reach that address.
    """
    if not 0 < port < 65536:
        raise RadkitError(f"--port {port} must be from 1 to 65535")
    hosts = ["localhost", "127.0.0.1", address]
    if not is_loopback(address):
        hosts.append(socket.gethostname())
        warn(
            f"listening on {address} has no login and no encryption: whoever can reach port {port} "
            "can read the records, upload files, and change the overrides under any name"
        )
    inputs = open_inputs(paths, satellite, satellite_options, options)
    inputs.ledger.overrides()  # a mistake in the file is better told here than in the browser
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
            websocket_origin=[f"{host}:{port}" for host in hosts if ":" not in host],
            websocket_max_message_size=_MOST_UPLOAD_BYTES,
            show=browser,
            start=False,
            verbose=False,
        )
    except OSError as error:
        raise RadkitError(
            f"cannot listen on {address}:{port} ({error.strerror}); try another --port"
        ) from None
    log.info("Marks are saved to %s", inputs.ledger.path)
    log.info("The workbench is at http://%s:%d (Ctrl-C stops it)", address, port)
    server.start()
    server.io_loop.start()
