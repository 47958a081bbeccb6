"""An argument parser whose errors show no secret."""

import argparse
import re
from typing import NoReturn


class Parser(argparse.ArgumentParser):
    """argparse repeats the words that it refuses, and an address may hold a password or token."""

    def error(self, message: str) -> NoReturn:
        super().error(re.sub(r"://.*", "://...", message, flags=re.DOTALL))
