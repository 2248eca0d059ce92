package dev.floe.server.storage;

import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The write-ahead log, with group commit on a thread of its own: all that arrives during one sync
 * shares the next. Entries are encoded on that thread too. It has no bound of its own, so its one
 * producer has to limit what is unanswered.
 *
 * <p>A failed write or sync is final. What the disk then holds is unknown, and a second sync could
 * report success for pages that the kernel has given up on.
 */
public final class Log implements AutoCloseable {
  /** Something to write, as one record or more. */
  @FunctionalInterface
  public interface Entry {
    void writeTo(RecordWriter writer) throws IOException;
  }

  /** Told of each group, on the log's thread. */
  @FunctionalInterface
  public interface SyncListener {
    void synced(long bytes, long elapsedNanos);
  }

  /** A group ends at the first answer beyond this, so that its first answers are not held long. */
  private static final int GROUP_BYTES = 8 << 20;

  private sealed interface Item {}

  private record Append(Entry entry) implements Item {}

  private record Roll() implements Item {}

  private record Answer(Consumer<@Nullable Throwable> action) implements Item {}

  private final DataFolder folder;
  private final SyncListener listener;
  private final Consumer<Throwable> onFault;
  private final Thread thread = new Thread(this::run, "floe-log");

  // Guarded by this.
  private List<Item> queue = new ArrayList<>();
  private boolean due;
  private boolean working;
  private boolean closed;

  // The log's thread only, except that the fault is also read while that thread is not working.
  private final List<Answer> held = new ArrayList<>();
  private RecordWriter writer;
  private boolean dirty;
  private @Nullable Throwable fault;

  private Log(DataFolder folder, SyncListener listener, Consumer<Throwable> onFault)
      throws IOException {
    this.folder = folder;
    this.listener = listener;
    this.onFault = onFault;
    this.writer = folder.openLog();
  }

  /** Continues the log of a folder that has been {@linkplain DataFolder#replay replayed}. */
  public static Log open(DataFolder folder, SyncListener listener, Consumer<Throwable> onFault)
      throws IOException {
    Log log = new Log(folder, listener, onFault);
    log.thread.setDaemon(true);
    log.thread.setUncaughtExceptionHandler((thread, e) -> onFault.accept(e));
    log.thread.start();
    return log;
  }

  /** Queues an entry. It is written by the time that the next {@link #whenSynced} answers. */
  public synchronized void append(Entry entry) {
    queue.add(new Append(entry));
  }

  /** Sends later entries to a new file, which is there by the next {@link #whenSynced}. */
  public synchronized void roll() {
    queue.add(new Roll());
  }

  /**
   * Calls {@code answer} with null once all entries so far are on the disk, or else with the fault.
   * Answers are called in order: on this thread if nothing is outstanding, or else on the log's.
   */
  public void whenSynced(Consumer<@Nullable Throwable> answer) {
    Throwable known;
    synchronized (this) {
      if (working || !queue.isEmpty()) {
        queue.add(new Answer(answer));
        due = true;
        notifyAll();
        return;
      }
      known = fault;
    }
    answer.accept(known);
  }

  /** Finishes what is queued. The folder closes the file. */
  @Override
  public void close() {
    whenSynced(ignored -> {});
    synchronized (this) {
      closed = true;
      notifyAll();
    }
    Uninterruptibles.joinUninterruptibly(thread);
  }

  private void run() {
    for (List<Item> items = take(); !items.isEmpty(); items = take()) {
      for (Item item : items) {
        if (item instanceof Append append) {
          dirty = true;
          attempt(() -> append.entry().writeTo(writer));
        } else if (item instanceof Answer answer) {
          held.add(answer);
          if (!dirty || writer.unsyncedBytes() >= GROUP_BYTES) {
            commit();
          }
        } else {
          commit();
          attempt(() -> writer = folder.rollLog());
        }
      }
      commit();
    }
  }

  private synchronized List<Item> take() {
    working = false;
    while (!due && !closed) {
      try {
        wait();
      } catch (InterruptedException e) {
        // Only closing ends this thread, and with the flag set it would close its file channel.
      }
    }
    List<Item> items = queue;
    queue = new ArrayList<>();
    due = false;
    working = !items.isEmpty();
    return items;
  }

  private void commit() {
    if (dirty) {
      dirty = false;
      attempt(
          () -> {
            long bytes = writer.unsyncedBytes();
            long startNanos = System.nanoTime();
            writer.sync();
            writer.seal();
            listener.synced(bytes, System.nanoTime() - startNanos);
          });
    }
    for (Answer answer : held) {
      try {
        answer.action().accept(fault);
      } catch (RuntimeException | Error e) {
        fail(e);
      }
    }
    held.clear();
  }

  private interface Step {
    void run() throws IOException;
  }

  private void attempt(Step step) {
    if (fault == null) {
      try {
        step.run();
      } catch (IOException | RuntimeException | Error e) {
        fail(e);
      }
    }
  }

  private void fail(Throwable cause) {
    fault = cause;
    try {
      writer.discardUnsynced();
    } catch (IOException e) {
      cause.addSuppressed(e);
    }
    onFault.accept(cause);
  }
}
