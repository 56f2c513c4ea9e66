from cortiframe_cli.main import main

raise SystemExit(main())
