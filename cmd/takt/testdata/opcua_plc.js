// A node-opcua server on a loopback port, with its certificates in a folder: node opcua_plc.js PORT FOLDER
//
// As pymodbus_plc.py does, it prints every write that it takes, and a row of
// input, "N VALUE", sets the node RN.
const path = require('path');
const readline = require('readline');
const ua = require('node-opcua');

const [port, folder] = process.argv.slice(2);
const manager = (name) => new ua.OPCUACertificateManager({ rootFolder: path.join(folder, name), automaticallyAcceptUnknownCertificate: true });

// Two lines' worth: three counters, running, two speeds and a heartbeat, each of another type.
const types = ['UInt16', 'Int32', 'UInt32', 'Boolean', 'Float', 'Int16', 'Byte', 'Double'];

async function main() {
  const server = new ua.OPCUAServer({
    port: Number(port), host: '127.0.0.1', hostname: '127.0.0.1',
    registerServerMethod: ua.RegisterServerMethod.HIDDEN,
    serverCertificateManager: manager('server'), userCertificateManager: manager('users'),
    securityPolicies: [ua.SecurityPolicy.None, ua.SecurityPolicy.Basic256Sha256, ua.SecurityPolicy.Aes128_Sha256_RsaOaep, ua.SecurityPolicy.Aes256_Sha256_RsaPss],
    userManager: { isValidUser: (user, password) => user === 'takt' && password === 'secret' },
    maxConnectionsPerEndpoint: 100, serverCapabilities: { maxSessions: 100 },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const namespace = space.registerNamespace('urn:plc');
  const machine = namespace.addObject({ organizedBy: space.rootFolder.objects, browseName: 'Machine', nodeId: 's=Machine' });
  const values = {};
  const add = (name, type, first, writable) => {
    values[name] = first;
    const get = () => new ua.Variant({ dataType: type, value: type === 'Boolean' ? Boolean(values[name]) : values[name] });
    const set = ({ value }) => {
      console.log('wrote', name.slice(1), Number(values[name] = value));
      return ua.StatusCodes.Good;
    };
    const access = writable ? 'CurrentRead | CurrentWrite' : 'CurrentRead';
    namespace.addVariable({
      componentOf: machine, browseName: name, nodeId: `s=${name}`, dataType: type, minimumSamplingInterval: 1000,
      accessLevel: access, userAccessLevel: access, value: writable ? { get, set } : { get },
    });
  };
  [...types, ...types].forEach((type, n) => add(`R${n}`, type, 0, true));
  add('Recipe', 'String', 'cola', true);
  add('MachSpeed', 'Float', 0, false);
  namespace.addVariable({ componentOf: machine, browseName: 'Stale', nodeId: 's=Stale', dataType: 'Int32' })
    .setValueFromSource({ dataType: 'Int32', value: 5 }, ua.StatusCodes.UncertainNoCommunicationLastUsableValue);
  namespace.addVariable({
    componentOf: machine, browseName: 'Limited', nodeId: 's=Limited', dataType: 'Int32', minimumSamplingInterval: 1000,
    value: { get: () => new ua.Variant({ dataType: 'Int32', value: 0 }), set: () => ua.StatusCodes.BadOutOfRange },
  });
  namespace.addMethod(machine, { browseName: 'SetMachSpeed', nodeId: 's=SetMachSpeed', inputArguments: [{ name: 'Speed', dataType: ua.DataType.Float }] })
    .bindMethod(([speed], _context, done) => {
      console.log('wrote', 12, speed.value);
      done(null, { statusCode: ua.StatusCodes.Good });
    });
  await server.start();
  console.log('listening on', server.certificateFile);
  for await (const row of readline.createInterface({ input: process.stdin })) {
    const [n, value] = row.split(' ');
    values[`R${n}`] = Number(value);
  }
}

main();
