from navd._cli import main

main()
