"""From a step rule to the source of a kernel."""

from sirsc.codegen.kernel import KernelSource, kernel_source

__all__ = ["KernelSource", "kernel_source"]
