from symhydro.cli import main

main()
