from warmcone_service.cli import main

raise SystemExit(main())
