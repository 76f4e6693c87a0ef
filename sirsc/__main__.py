from sirsc.cli import main

main()
