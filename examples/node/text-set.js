// A Floe text set, used safely from Node. examples/README.md explains the three traps marked below.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

/** @import { ProtoGrpcType } from './generated/floe.js' */
/** @import { FindOrPutRequest } from './generated/floe/v1/FindOrPutRequest.js' */
/** @import { FindOrPutResponse__Output } from './generated/floe/v1/FindOrPutResponse.js' */
/** @import { GetSetResponse__Output } from './generated/floe/v1/GetSetResponse.js' */
/** @import { SetRef } from './generated/floe/v1/SetRef.js' */
/** @import { SetServiceClient } from './generated/floe/v1/SetService.js' */

const CALL_TIMEOUT_MS = 30_000;
const RESEND_FOR_MS = 120_000; // Well within the ten minutes for which the server keeps an answer.
const PAUSE_MS = 500;

const proto = new URL('../../proto/src/main/proto/floe/v1/floe.proto', import.meta.url);
const definition = loadSync(fileURLToPath(proto), {
  keepCase: true, // Trap: by default the field is requestId, and a request_id is dropped.
  longs: String, // Trap: a Number would round the set's 64-bit id.
  enums: String,
  defaults: true,
});
export const { SetService } = /** @type {ProtoGrpcType} */ (
  /** @type {unknown} */ (grpc.loadPackageDefinition(definition))
).floe.v1;

/** Some texts were new but were not stored. `isNew` is true for those that were stored. */
export class FullError extends Error {
  /** @param {boolean[]} isNew @param {number} first The index of the first that was not stored. */
  constructor(isNew, first) {
    super(`the set is full: the text at index ${first} is new but was not stored`);
    this.isNew = isNew;
  }
}

export class TextSet {
  #stub;
  #set;
  #client = randomBytes(16);
  #nextSequence = 0;
  /** @type {Set<number>} The sequences of the writes under way, oldest first. */
  #underWay = new Set();

  /** @param {SetServiceClient} stub @param {SetRef} set */
  constructor(stub, set) {
    this.#stub = stub;
    this.#set = set;
  }

  /**
   * Opens a set and pins its id: if the set is cleared or lost, calls fail rather than report old
   * texts as new.
   * @param {SetServiceClient} stub @param {string} name
   */
  static async open(stub, name) {
    /** @type {GetSetResponse__Output} */
    const { set } = await call((options, done) => stub.getSet({ set: { name } }, options, done));
    if (!set || set.spec?.shard) throw new Error(`'${name}' is only one shard of a set`);
    return new TextSet(stub, { name, id: set.id });
  }

  /**
   * Stores the texts, and says of each whether it was new. Calls may overlap.
   * @param {string[]} texts At most 1,048,576, of 16 MiB in all.
   * @returns {Promise<boolean[]>}
   */
  async findOrPut(texts) {
    const keys = { texts: texts.map(utf8) };
    const sequence = this.#nextSequence++;
    const [oldest] = this.#underWay.add(sequence);
    /** @type {FindOrPutRequest} */
    const request = {
      set: this.#set,
      keys,
      request_id: { client: this.#client, sequence, received_below: oldest },
    };
    try {
      /** @type {FindOrPutResponse__Output} */
      const answer = await resend((options, done) => this.#stub.findOrPut(request, options, done));
      const outcomes = answer.outcomes?.values ?? [];
      const isNew = outcomes.map((outcome) => outcome === 'OUTCOME_PUT');
      const full = outcomes.indexOf('OUTCOME_FULL');
      if (full >= 0) throw new FullError(isNew, full);
      return isNew;
    } finally {
      this.#underWay.delete(sequence);
    }
  }
}

/** @param {string} text @param {number} index */
function utf8(text, index) {
  // UTF-8 has no spelling for these, so they would all become one character.
  if (/\p{Surrogate}/u.test(text)) throw new Error(`the text at index ${index} has a lone surrogate`);
  return Buffer.from(text, 'utf8'); // Trap: a string in a bytes field is decoded as base64.
}

/**
 * @template Answer
 * @typedef {(options: grpc.CallOptions, done: grpc.requestCallback<Answer>) => void} Send
 */

/**
 * Sends a request once, with a deadline.
 * @template Answer @param {Send<Answer>} send @returns {Promise<Answer>}
 */
function call(send) {
  return new Promise((resolve, reject) => {
    const options = { deadline: Date.now() + CALL_TIMEOUT_MS };
    send(options, (error, answer) => (answer ? resolve(answer) : reject(error)));
  });
}

/**
 * Sends a request again while its answer is lost or the server is busy. A write needs a request id.
 * @template Answer @param {Send<Answer>} send @returns {Promise<Answer>}
 */
async function resend(send) {
  const giveUp = Date.now() + RESEND_FOR_MS;
  for (;;) {
    try {
      return await call(send);
    } catch (error) {
      const { code, metadata } = /** @type {Partial<grpc.ServiceError>} */ (error);
      const [pushback] = metadata?.get('grpc-retry-pushback-ms') ?? [];
      const lost = code === grpc.status.UNAVAILABLE || code === grpc.status.DEADLINE_EXCEEDED;
      const busy = Number(pushback) >= 0; // -1 means that the disk is full.
      if (!lost && !busy) throw error;
      await sleep(Number(pushback ?? PAUSE_MS));
      if (Date.now() > giveUp) throw error;
    }
  }
}
