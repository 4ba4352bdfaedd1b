from tickdex.cli.main import main

main()
