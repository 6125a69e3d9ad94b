"""`uqctmc` in a process that signals itself at the nth call of a function: SIGNAL MODULE NAME N ARGUMENTS…"""

import os
import pkgutil
import signal
import sys
from itertools import count

from uqctmc.cli import main

name, owner, attribute, nth, *arguments = sys.argv[1:]
target, calls = pkgutil.resolve_name(owner), count(1)
original = getattr(target, attribute)


def signalling(*args, **keywords):
    if next(calls) == int(nth):
        os.kill(os.getpid(), getattr(signal, name))
    return original(*args, **keywords)


signal.signal(signal.SIGINT, signal.default_int_handler)  # A parent in the background passes on "ignore".
setattr(target, attribute, signalling)
sys.exit(main(arguments))
