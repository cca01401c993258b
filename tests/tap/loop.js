// An event loop whose handlers work before a timer, after one, or at once.
const later = (work) => setTimeout(work, 3);
const handlers = {
  heavy: (end) => later(() => end(Buffer.allocUnsafeSlow(3000000))),
  early: (end) => (Buffer.allocUnsafeSlow(1000000), later(end)),
  quick: (end) => end(Buffer.allocUnsafeSlow(300000)),
};
require('http')
  .createServer((request, response) => handlers[request.url.split('/')[1]](() => response.end()))
  .listen(Number(process.argv[2]), '127.0.0.1');
process.on('SIGTERM', () => process.exit(0));
