"""A user's own process, as a spec gives it."""

from typing import Annotated

from pydantic import Field, PlainSerializer, PlainValidator

from storagectl.processes.spec import AnyGeneration, AnyPrice, ProcessSpec
from storagectl.spec.data import Data
from storagectl.spec.plugins import PluginOptions, as_stored


class PluginProcess(ProcessSpec):
    """A [process of your own](extending.md#a-process)."""

    process: Annotated[str, PlainValidator(lambda plugin: plugin), PlainSerializer(as_stored)] = (
        Field(description="The name of an installed plug-in; from Python, also the object itself.")
    )
    options: PluginOptions | None = Field(default=None, description="Arguments for its class.")
    data: Data | None = Field(default=None, description="The series to fit to, and to backtest on.")


class PluginPrice(AnyPrice, PluginProcess):
    __doc__ = PluginProcess.__doc__


class PluginGeneration(AnyGeneration, PluginProcess):
    __doc__ = PluginProcess.__doc__
