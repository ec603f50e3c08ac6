"""Show which MPI, PETSc, HDF5 and BLAS are in use, and what is wrong.

Under a launcher (`srun -n 2 pmt doctor`) it tests that launcher, and otherwise the mpiexec on
the PATH. The exit status is 1 if it finds a problem.
"""

from argparse import ArgumentParser, Namespace

from pmt.parallel.launch import speaks_for_job


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--launcher", metavar="COMMAND", help='the launcher to test, such as "srun --mpi=pmix"'
    )


def execute(args: Namespace) -> int:
    from pmt.driver.doctor import examine

    findings = examine(args.launcher)
    problems = [finding.problem for finding in findings if finding.problem]
    if not speaks_for_job():
        return 0  # a failure here could end the job before the first rank has printed
    for finding in findings:
        print(f"{finding.subject:<9} {finding.state}")
    print("\n" + ("\n".join(f"Problem: {text}" for text in problems) or "No problems found."))
    return 1 if problems else 0
