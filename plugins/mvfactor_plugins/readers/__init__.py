"""The readers, one module for each format. They find tables; the core decides what those are."""

from mvfactor import Reader, hookimpl
from mvfactor_plugins.readers.anndata import AnnDataReader, ZarrReader
from mvfactor_plugins.readers.arff import ArffReader
from mvfactor_plugins.readers.benchmark_sets import BenchmarkReader
from mvfactor_plugins.readers.biom import BiomReader
from mvfactor_plugins.readers.delimited import DelimitedReader
from mvfactor_plugins.readers.demo import DemoReader
from mvfactor_plugins.readers.fcs import FcsReader
from mvfactor_plugins.readers.gct import GctReader, GctxReader
from mvfactor_plugins.readers.libsvm import LibsvmReader
from mvfactor_plugins.readers.long_tables import LongTableReader
from mvfactor_plugins.readers.loom import LoomReader
from mvfactor_plugins.readers.maf import MafReader
from mvfactor_plugins.readers.matlab5 import Matlab5Reader
from mvfactor_plugins.readers.matlab73 import Matlab73Reader
from mvfactor_plugins.readers.matrix_market import MatrixMarketReader, TenXReader
from mvfactor_plugins.readers.numpy_files import NpyReader, NpzReader
from mvfactor_plugins.readers.octave import OctaveReader
from mvfactor_plugins.readers.parquet import ParquetPartsReader, ParquetReader
from mvfactor_plugins.readers.r_data import RDataReader
from mvfactor_plugins.readers.repositories import RepositoryReader
from mvfactor_plugins.readers.spreadsheet import SpreadsheetReader
from mvfactor_plugins.readers.statistics_packages import StatisticsPackageReader
from mvfactor_plugins.readers.tenx import TenXHdf5Reader

__all__: list[str] = []


@hookimpl
def mvfactor_readers() -> list[type[Reader]]:
    return [
        *(AnnDataReader, ZarrReader, LoomReader, TenXReader, TenXHdf5Reader),
        *(BiomReader, GctReader, GctxReader, RepositoryReader, RDataReader),
        *(Matlab5Reader, Matlab73Reader, ArffReader, LibsvmReader, MatrixMarketReader),
        *(DelimitedReader, SpreadsheetReader, ParquetReader, ParquetPartsReader),
        *(OctaveReader, StatisticsPackageReader, FcsReader, MafReader),
        *(NpyReader, NpzReader, LongTableReader, DemoReader, BenchmarkReader),
    ]
