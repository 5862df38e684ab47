"""`python -m pp_dhsizing`."""

from pp_dhsizing.cli import main

if __name__ == "__main__":
    main()
