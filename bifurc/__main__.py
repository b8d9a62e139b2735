"""``python -m bifurc`` is the ``bifurc`` command."""

from bifurc.cli import main

if __name__ == "__main__":
    main(prog_name="bifurc")
