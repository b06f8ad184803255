from stochpop.cli import main

main()
