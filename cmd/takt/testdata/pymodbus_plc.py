"""A pymodbus server with units 7 and 8, on a free loopback port or on the serial port given.

It prints every write that it takes. A row of input, "REGISTER VALUE", sets a register in both units.
"""

import asyncio
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer


class Registers(ModbusSequentialDataBlock):
    def setValues(self, address: int, values: list[int]) -> None:
        super().setValues(address, values)
        print("wrote", address, *values, flush=True)


async def main() -> None:
    registers = Registers(0, [0] * 32)
    unit = ModbusSlaveContext(hr=registers, zero_mode=True)
    context = ModbusServerContext(slaves={7: unit, 8: unit}, single=False)
    if len(sys.argv) > 1:
        bus = ModbusSerialServer(context, framer=ModbusRtuFramer, port=sys.argv[1], baudrate=115200, ignore_missing_slaves=True)
        await bus.start()
        print("listening on", sys.argv[1], flush=True)
    else:
        server = ModbusTcpServer(context, address=("127.0.0.1", 0))
        serving = asyncio.create_task(server.serve_forever())
        await server.serving
        print("listening on 127.0.0.1:%d" % server.server.sockets[0].getsockname()[1], flush=True)
    while row := await asyncio.to_thread(sys.stdin.readline):
        register, value = map(int, row.split())
        registers.values[register] = value
    await asyncio.Event().wait()  # a test may give no input


asyncio.run(main())
