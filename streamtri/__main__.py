"""python -m streamtri."""

from streamtri.cli import main

if __name__ == "__main__":
    main()
