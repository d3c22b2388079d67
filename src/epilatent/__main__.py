from epilatent.cli import main

main()
