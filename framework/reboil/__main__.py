from reboil.cli import main

main()
