from mvfactor.cli import main

main()
