from dafee.workbench.cli import main

main()
