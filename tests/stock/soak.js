// Exercises node's threads, pipes, sockets and native libraries, with repeatable output.
'use strict';
const { execFileSync } = require('child_process');
const crypto = require('crypto');
const { once } = require('events');
const fs = require('fs/promises');
const net = require('net');
const { promisify } = require('util');
const { Worker } = require('worker_threads');
const zlib = require('zlib');

const digest = (data) => crypto.createHash('sha256').update(data).digest('hex');

async function throughFile(n) {
  const text = JSON.stringify(Array.from({ length: 2000 }, (_, i) => ({ n, i })));
  await fs.writeFile(`${n}.gz`, await promisify(zlib.gzip)(text));
  return digest(await promisify(zlib.gunzip)(await fs.readFile(`${n}.gz`)));
}

async function throughSocket(text) {
  const server = net.createServer((socket) => socket.pipe(socket)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const chunks = [];
  for await (const chunk of net.connect(server.address().port, '127.0.0.1').end(text))
    chunks.push(chunk);
  server.close();
  return digest(Buffer.concat(chunks));
}

async function main() {
  console.log(await Promise.all(Array.from({ length: 20 }, (_, n) => throughFile(n))));
  console.log(await throughSocket('echo '.repeat(200000)));
  console.log(digest(execFileSync('seq', ['10000'])));
  const worker = new Worker('require("worker_threads").parentPort.postMessage(6 * 7)', { eval: true });
  console.log(await once(worker, 'message'));
}

main();
