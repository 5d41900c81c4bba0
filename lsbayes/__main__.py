"""``python -m lsbayes`` is the ``lsbayes`` command."""

from lsbayes.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
