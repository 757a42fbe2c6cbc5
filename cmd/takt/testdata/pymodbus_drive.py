"""A pymodbus server on a free loopback port, which prints every write it takes."""

import asyncio

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server.async_io import ModbusTcpServer


class Registers(ModbusSequentialDataBlock):
    def setValues(self, address: int, values: list[int]) -> None:
        super().setValues(address, values)
        print("wrote", address, *values, flush=True)


async def main() -> None:
    unit = ModbusSlaveContext(hr=Registers(0, [0] * 16), zero_mode=True)
    server = ModbusTcpServer(ModbusServerContext(slaves={7: unit}, single=False), address=("127.0.0.1", 0))
    serving = asyncio.create_task(server.serve_forever())
    await server.serving
    print("listening on 127.0.0.1:%d" % server.server.sockets[0].getsockname()[1], flush=True)
    await serving


asyncio.run(main())
