"""Each command is one module, which `cli.parser.COMMANDS` names.

A module's docstring is its help: a summary line, then details and an example. It defines
`add_arguments(parser)` and `run(args)`, which returns the exit status. It imports the rest of the
package inside `run`, so that `--help` stays quick. A command that is a package has its modules as
subcommands.
"""
