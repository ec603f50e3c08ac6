import pytest


@pytest.fixture
def read_xdmf():
    """`read_xdmf(path, t_yr)` gives the ages, and the arrays at one age, as VTK reads them."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    def read(path, t_yr):
        reader = vtkXdmfReader()
        reader.SetFileName(str(path))
        reader.UpdateInformation()
        ages = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
        reader.UpdateTimeStep(t_yr)
        mesh = reader.GetOutputDataObject(0)
        arrays = {
            "points": vtk_to_numpy(mesh.GetPoints().GetData()),
            "cells": vtk_to_numpy(mesh.GetCells().GetConnectivityArray()).reshape(-1, 4),
        }
        for data in mesh.GetCellData(), mesh.GetPointData():
            for index in range(data.GetNumberOfArrays()):
                arrays[data.GetArrayName(index)] = vtk_to_numpy(data.GetArray(index))
        return ages, {name: values.copy() for name, values in arrays.items()}

    return read
