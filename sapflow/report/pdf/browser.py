"""An installed Edge, Chrome or Chromium, used as a printer: headless, with no network and a profile of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from sapflow.report.page import OPENING

SETTING = "SAPFLOW_BROWSER"
TIME_LIMIT = 120  # seconds, for one printing

# For each browser: its place on Windows, and its commands on Linux. On macOS, its name gives its place.
_KNOWN = {
    "Microsoft Edge": ("Microsoft/Edge/Application/msedge.exe", ("microsoft-edge", "microsoft-edge-stable")),
    "Google Chrome": ("Google/Chrome/Application/chrome.exe", ("google-chrome", "google-chrome-stable")),
    "Chromium": ("Chromium/Application/chrome.exe", ("chromium", "chromium-browser")),
}
_FLAGS = (
    *("--headless", "--disable-gpu", "--no-pdf-header-footer", "--disable-pdf-tagging"),
    # It reaches no host, by name or by number, and asks for no update.
    *("--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--disable-quic"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-breakpad"),
    # It asks the user nothing, and takes nothing from the user's own browsing.
    *("--no-first-run", "--no-default-browser-check", "--disable-extensions", "--disable-default-apps"),
    *("--password-store=basic", "--use-mock-keychain"),
)
# The page's security policy stops scripts and fetching, but a unit's template could use these to go to another page.
_LEADING_AWAY = re.compile(r"<(?:meta|link|iframe|frame)(?=[\s/>])", re.IGNORECASE)


class BrowserFailed(Exception):
    """Why a browser gave no PDF, as the end of a sentence that starts with its name."""


@dataclass(frozen=True)
class Browser:
    name: str
    program: Path

    def printed(self, html: str) -> bytes:
        """The PDF of a page from `as_html`."""
        confined = OPENING + _LEADING_AWAY.sub("<wbr hidden", html.removeprefix(OPENING))
        try:
            with tempfile.TemporaryDirectory(prefix="sapflow-", ignore_cleanup_errors=True) as name:
                folder = Path(name).resolve()
                page, pdf = folder / "page.html", folder / "page.pdf"
                page.write_bytes(confined.encode())
                files = (f"--user-data-dir={folder / 'profile'}", f"--print-to-pdf={pdf}", page.as_uri())
                with _running([str(self.program), *_flags(), *files]) as process:
                    return _awaited(pdf, process)
        except OSError as error:
            raise BrowserFailed(f"could not be run ({error.strerror or error})") from None


def installed_browsers() -> list[Browser]:
    """The one that the user has named, or else all that are in their usual places."""
    if named := os.environ.get(SETTING, "").strip('"'):
        return [Browser(Path(named).stem, Path(shutil.which(named) or named).absolute())]
    found = {name: next(filter(os.path.isfile, _places(name)), None) for name in _KNOWN}
    return [Browser(name, program) for name, program in found.items() if program]


def _places(name: str) -> list[Path]:
    on_windows, commands = _KNOWN[name]
    if sys.platform == "win32":  # A search of the path would start in the working folder, which may be a stranger's.
        roots = (os.environ.get(key) for key in ("PROGRAMFILES(X86)", "PROGRAMFILES", "LOCALAPPDATA"))
        places = [Path(root, on_windows) for root in roots if root]
    elif sys.platform == "darwin":
        places = [root / f"Applications/{name}.app/Contents/MacOS/{name}" for root in (Path("/"), Path.home())]
    else:
        places = [Path(found) for found in map(shutil.which, commands) if found]
    return places


def _flags() -> list[str]:
    """A browser's sandbox stays on, except for root, for whom it cannot start."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return [*_FLAGS, "--no-sandbox"] if is_root else list(_FLAGS)


@contextmanager
def _running(command: list[str]) -> Iterator["subprocess.Popen[bytes]"]:
    """Afterwards the browser has ended, with the processes that it started."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
    try:
        yield process
        with suppress(subprocess.TimeoutExpired):  # Left to close by itself, it removes its temporary files.
            process.wait(5)
    finally:
        if sys.platform == "win32":
            process.kill()
        else:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _awaited(pdf: Path, process: "subprocess.Popen[bytes]") -> bytes:
    """A whole file marks the end: a browser may linger after printing, or on Windows hand the work to a new process."""
    deadline = time.monotonic() + TIME_LIMIT
    while time.monotonic() < deadline:
        status = process.poll()
        with suppress(OSError):
            if (content := pdf.read_bytes()).rstrip().endswith(b"%%EOF"):
                return content
        if status or (status == 0 and sys.platform != "win32"):
            raise BrowserFailed(f"stopped without printing (exit status {status})")
        time.sleep(0.05)
    raise BrowserFailed(f"printed nothing in {TIME_LIMIT} seconds")
