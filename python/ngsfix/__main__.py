"""`python -m ngsfix`."""

from ngsfix.cli.main import main

raise SystemExit(main())
