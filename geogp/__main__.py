from geogp.cli.main import main

main()
