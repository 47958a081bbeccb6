"""Install the plugin and napari into .venv-app, then run ``neighfilt`` with these arguments.

python scripts/start.py [FILE...]
"""

import sys

from _setup import activated, environment, has_display, peers, prepare_linux, run


def main(arguments):
    prepare_linux()
    scripts = environment("app", "all,http,vendor,cluster", optional=peers())
    windowless = arguments[:1] in (["bench"], ["apply"], ["-h"], ["--help"], ["--version"])
    if not windowless and not has_display():
        return f"Installed, but there is no display for napari. On one, run {scripts / 'neighfilt'}"
    return run(scripts / "neighfilt", *arguments, env=activated(scripts))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
