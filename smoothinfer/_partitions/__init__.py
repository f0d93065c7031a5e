"""Least squares on a Dask table, in passes over its partitions. Dask is imported only once there is such a table."""

from smoothinfer._partitions.far_rows import SUSPECTS, Suspects, outlier_p, suspects
from smoothinfer._partitions.rows import OnPartitions, Partitions
from smoothinfer._partitions.sandwiches import summed_sandwich
from smoothinfer._partitions.table import PartitionedTable
from smoothinfer._partitions.working import ReducedWorking
