from uqgeo.cli import main

main()
