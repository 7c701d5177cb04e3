from clearing.cli.app import main

main()
