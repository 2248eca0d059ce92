package dev.floe.server.coalescer;

import dev.floe.server.retry.RetryLedger;

/**
 * One client, such as a connection: it gets a fair share of the engine, the queue and the ledger.
 */
public final class Caller {
  /** What its unanswered requests hold. Guarded by the queue's budget. */
  long heldBytes;

  /** Dispatcher only. */
  final RetryLedger.Share keptAnswers = new RetryLedger.Share();
}
