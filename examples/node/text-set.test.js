// Tests the example against the real server at FLOE_SERVER. .ci/checks/41-node runs this.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { SetService, TextSet } from './text-set.js';

// Loaded apart from the example, so that a wrong option there cannot hide itself here.
const { SetService: Reference } = grpc.loadPackageDefinition(
  loadSync('../../proto/src/main/proto/floe/v1/floe.proto', { longs: String, defaults: true }),
).floe.v1;

function connect(t, Service, address) {
  const stub = new Service(address, grpc.credentials.createInsecure());
  t.after(() => stub.close());
  return stub;
}

/** Opens a new set through a proxy, where `relay(request, forward)` answers each FindOrPut. */
async function open(t, { spec, relay = (_, forward) => forward() } = {}) {
  const direct = connect(t, Reference, process.env.FLOE_SERVER);
  const server = (method, request) => promisify(direct[method]).call(direct, request);
  const name = randomUUID();
  let { set } = await server('createSet', { name, spec: { keyType: 'KEY_TYPE_TEXT', ...spec } });
  // A few ids would survive a trip through a Number.
  while (BigInt(Number(set.id)) === BigInt(set.id)) ({ set } = await server('clearSet', { set }));

  const proxy = new grpc.Server();
  t.after(() => proxy.forceShutdown());
  proxy.addService(Reference.service, {
    getSet: ({ request }, done) => direct.getSet(request, done),
    findOrPut: ({ request }, done) =>
      relay(request, () => server('findOrPut', request)).then((answer) => done(null, answer), done),
  });
  const insecure = grpc.ServerCredentials.createInsecure();
  const port = await promisify(proxy.bindAsync).call(proxy, '127.0.0.1:0', insecure);
  const seen = await TextSet.open(connect(t, SetService, `127.0.0.1:${port}`), name);
  return { seen, set, server };
}

/** A relay that lets the first write take effect, and then loses its answer. */
function losingFirst(code) {
  let calls = 0;
  return async (_, forward) => {
    const first = calls++ === 0;
    const answer = await forward();
    if (first) throw { code };
    return answer;
  };
}

test('texts that are equal as base64 are two keys', async (t) => {
  const { seen } = await open(t);
  assert.deepEqual(await seen.findOrPut(['user10', 'user11', 'user10']), [true, true, false]);
  assert.deepEqual(await seen.findOrPut([]), []);
});

test('a lone surrogate is refused', async (t) => {
  const { seen } = await open(t);
  await assert.rejects(seen.findOrPut(['🧊', '\ud800']), /index 1 has a lone surrogate/);
  assert.deepEqual(await seen.findOrPut(['🧊']), [true]);
});

test('a resend gets the first answer', async (t) => {
  for (const code of [grpc.status.UNAVAILABLE, grpc.status.DEADLINE_EXCEEDED]) {
    const { seen } = await open(t, { relay: losingFirst(code) });
    assert.deepEqual(await seen.findOrPut(['a', 'b', 'a']), [true, true, false]);
  }
});

test('a later write does not acknowledge a lost answer', async (t) => {
  const lose = losingFirst(grpc.status.UNAVAILABLE);
  const acknowledged = [];
  const relay = (request, forward) => {
    acknowledged.push(request.requestId.receivedBelow);
    return lose(request, forward);
  };
  const { seen } = await open(t, { relay });
  const answers = await Promise.all([seen.findOrPut(['a']), seen.findOrPut(['b'])]);
  assert.deepEqual(answers, [[true], [true]]);
  await seen.findOrPut(['c']);
  assert.deepEqual(acknowledged, ['0', '0', '0', '2']);
});

test('a write that is pushed back is sent again', async (t) => {
  const metadata = new grpc.Metadata();
  metadata.set('grpc-retry-pushback-ms', '1');
  let calls = 0;
  const relay = (_, forward) =>
    calls++ ? forward() : Promise.reject({ code: grpc.status.RESOURCE_EXHAUSTED, metadata });
  const { seen } = await open(t, { relay });
  assert.deepEqual(await seen.findOrPut(['a']), [true]);
});

test('a write that a full disk refuses is not', async (t) => {
  const metadata = new grpc.Metadata();
  metadata.set('grpc-retry-pushback-ms', '-1');
  let calls = 0;
  const relay = (_, forward) =>
    calls++ ? forward() : Promise.reject({ code: grpc.status.RESOURCE_EXHAUSTED, metadata });
  const { seen } = await open(t, { relay });
  await assert.rejects(seen.findOrPut(['a']), { code: grpc.status.RESOURCE_EXHAUSTED });
});

test('the id arrives unrounded', async (t) => {
  let sent;
  const relay = async (request) => {
    sent = request.set.id;
    return {};
  };
  const { seen, set } = await open(t, { relay });
  await seen.findOrPut([]);
  assert.equal(sent, set.id);
});

test('a cleared set fails the call', async (t) => {
  const { seen, set, server } = await open(t);
  await seen.findOrPut(['a']);
  await server('clearSet', { set });
  await assert.rejects(seen.findOrPut(['a']), { code: grpc.status.FAILED_PRECONDITION });
});

test('FULL is an error that says what was stored', async (t) => {
  const { seen } = await open(t, { spec: { capacity: 2, fixed: true } });
  await seen.findOrPut(['a']);
  await seen.findOrPut(['b']);
  await assert.rejects(seen.findOrPut(['a', 'c']), { message: /index 1/, isNew: [false, false] });
});

test('one shard of a set is refused', async (t) => {
  await assert.rejects(open(t, { spec: { shard: { count: 2, groupId: 1 } } }), /one shard/);
});
