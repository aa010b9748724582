package pgcluster

import "syscall"

// dieWithParent stops the server even if the program that started it crashes.
func dieWithParent(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGQUIT }
