package dev.floe.server.coalescer;

import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.catalog.MoveScheduler;
import dev.floe.server.journal.Journal;
import dev.floe.server.retry.RetryLedger;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;

/**
 * The loop of the one thread that uses the engine. It takes turns at tasks, rounds, and the steps
 * of tables that are moving.
 *
 * <p>It takes whatever is waiting the moment that it is free, so an idle engine launches at once
 * and a busy one gets larger batches by itself. Everything passes through this thread, so work per
 * key is kept off it: the {@link Intake} takes the digest and stages the keys, and the log's thread
 * packs what changed. It never waits for the disk either. Every answer, even a failure, goes out
 * through the journal, since any of them might reveal a change that is not yet safe.
 *
 * <p>An engine may still be at work on one round while the next starts. Nothing else overlaps a
 * round: a task, a step or a chore first has the last one finished.
 */
public final class Dispatcher implements Runnable {
  /** Tasks and rounds give way after this long: many small ones, or one large one. */
  private static final long TURN_NANOS = TimeUnit.MILLISECONDS.toNanos(2);

  private static final long CHORE_INTERVAL_NANOS = TimeUnit.SECONDS.toNanos(1);

  private final Coalescer coalescer;
  private final Catalog catalog;
  private final MoveScheduler moves;
  private final RoundRunner runner;
  private final RetryLedger ledger;
  private final Journal journal;
  private final Consumer<Throwable> faults;
  private final AtomicLong busyNanos = new AtomicLong();
  private long lastChoresNanos = System.nanoTime();

  public Dispatcher(
      Coalescer coalescer,
      Catalog catalog,
      RetryLedger ledger,
      Journal journal,
      QueueMeters meters,
      Consumer<Throwable> faults) {
    this.coalescer = coalescer;
    this.runner = new RoundRunner(coalescer, catalog, ledger, journal, meters);
    this.catalog = catalog;
    this.moves = catalog.moves();
    this.ledger = ledger;
    this.journal = journal;
    this.faults = faults;
  }

  @Override
  public void run() {
    try {
      while (coalescer.awaitWork(runner.isBusy() || moves.hasSteps() ? 0 : CHORE_INTERVAL_NANOS)) {
        long startNanos = System.nanoTime();
        runTasks();
        runRounds();
        takeStep();
        doChores();
        busyNanos.addAndGet(System.nanoTime() - startNanos);
      }
      runner.finish();
    } catch (RuntimeException | Error e) {
      faults.accept(e); // First, so that whoever gets an answer finds the server stopped.
      runner.fail(e);
    }
  }

  /** For how long it has been at work, its waits for the engine included. Safe from any thread. */
  public long busyNanos() {
    return busyNanos.get();
  }

  private void runTasks() {
    long startNanos = System.nanoTime();
    do {
      QueuedTask<?> task = coalescer.takeTask();
      if (task == null) {
        return;
      }
      runThenAnswer(task);
    } while (System.nanoTime() - startNanos < TURN_NANOS);
  }

  private void runThenAnswer(QueuedTask<?> task) {
    try {
      runner.finish();
      task.run();
    } catch (RuntimeException | Error e) {
      faults.accept(e); // First, so that whoever gets this answer finds the server stopped.
      journal.whenSafe(ignored -> task.complete(e));
      throw e;
    }
    journal.whenSafe(task::complete);
  }

  private void runRounds() {
    long startNanos = System.nanoTime();
    do {
      List<QueuedRequest> round = coalescer.takeRound(catalog::allowance);
      if (round.isEmpty() && runner.isBusy()) {
        // What arrives meanwhile keeps the engine busy while the last round is accounted for.
        runner.awaitEngine();
        round = coalescer.takeRound(catalog::allowance);
      }
      if (round.isEmpty()) {
        runner.finish();
        return;
      }
      runner.start(round);
    } while (moves.hasSteps() && System.nanoTime() - startNanos < TURN_NANOS);
  }

  private void takeStep() {
    if (moves.hasSteps()) {
      runner.finish();
      moves.step();
    }
  }

  private void doChores() {
    long nowNanos = System.nanoTime();
    if (nowNanos - lastChoresNanos >= CHORE_INTERVAL_NANOS) {
      lastChoresNanos = nowNanos;
      runner.finish();
      catalog.all().forEach(HostedSet::refresh);
      // A resend that arrived within the window finds its answer, however long it then queues.
      ledger.expire(ledger.timeMillis(nowNanos - coalescer.longestWaitNanos(nowNanos)));
    }
  }
}
