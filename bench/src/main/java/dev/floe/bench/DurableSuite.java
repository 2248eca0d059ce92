package dev.floe.bench;

import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.DELETE_ON_CLOSE;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.floe.client.FloeClient;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;

/** What {@code --data-dir} costs: beside a server without it, and beside the bare disk. */
final class DurableSuite {
  private static final int KEY_BYTES = (Keys.BITS + 7) / 8;

  /** Seconds to load keys into a new server, and to start one on those keys after a kill. */
  private record Restart(double loadSeconds, double recoverySeconds) {}

  private DurableSuite() {}

  static void run(Run run) throws Exception {
    int count = run.scaled(40_000_000);
    long[][] batches = new Keys(Keys.BITS).batches(count, Load.BATCH_KEYS);
    try (Child plain = Child.floeServer(run);
        Child durable = Child.floeServer(run, "--data-dir", run.scratch("data").toString());
        FloeClient toPlain = FloeClient.connect(plain.address());
        FloeClient toDurable = FloeClient.connect(durable.address())) {
      List<Series> rates =
          run.alternateWarm(
              List.of(
                  () -> Load.fillAndDrop(toDurable, batches),
                  () -> Load.fillAndDrop(toPlain, batches),
                  () -> diskRate(run.scratch("disk"), batches.length)));
      boolean diskIsFaster = rates.get(1).median() < rates.get(2).median();
      String peer = diskIsFaster ? "in memory (the disk is faster)" : "the disk's synced writes";
      run.atLeast(
          "Durable FindOrPut / " + peer,
          rates.get(0),
          rates.get(diskIsFaster ? 1 : 2),
          "M keys/s",
          0.5);
    }
    List<Restart> restarts = run.<Restart>inTurn(List.of(() -> restart(run, batches))).get(0);
    run.atMost(
        "Starting on %,d stored keys / starting empty and loading them".formatted(count),
        Series.of(restarts, Restart::recoverySeconds),
        Series.of(restarts, Restart::loadSeconds),
        "s",
        0.35);
  }

  private static Restart restart(Run run, long[][] batches) throws Exception {
    Path folder = run.scratch("restart");
    long start = System.nanoTime();
    double loadSeconds;
    try (Child server = Child.floeServer(run, "--data-dir", folder.toString());
        FloeClient client = FloeClient.connect(server.address())) {
      Load.putNew(Load.createSet(client, Load.count(batches)), batches);
      loadSeconds = (System.nanoTime() - start) / 1e9;
    }
    start = System.nanoTime();
    double recoverySeconds;
    try (Child server = Child.floeServer(run, "--data-dir", folder.toString());
        FloeClient client = FloeClient.connect(server.address())) {
      Run.check(client.open(Load.SET).info().getSize(), Load.count(batches), "keys recovered");
      recoverySeconds = (System.nanoTime() - start) / 1e9;
    }
    Run.delete(folder);
    return new Restart(loadSeconds, recoverySeconds);
  }

  /** The millions of keys a second that the disk takes, with a sync for each window of batches. */
  private static double diskRate(Path file, int batches) throws IOException {
    byte[] bytes = new byte[Load.BATCHES_IN_FLIGHT * Load.BATCH_KEYS * KEY_BYTES];
    new SplittableRandom(1).nextBytes(bytes);
    try (FileChannel channel = FileChannel.open(file, CREATE_NEW, WRITE, DELETE_ON_CLOSE)) {
      long start = System.nanoTime();
      for (int batch = 0; batch < batches; batch += Load.BATCHES_IN_FLIGHT) {
        for (ByteBuffer buffer = ByteBuffer.wrap(bytes); buffer.hasRemaining(); ) {
          channel.write(buffer);
        }
        channel.force(false);
      }
      return Run.rate(channel.size() / KEY_BYTES, System.nanoTime() - start);
    }
  }
}
