package dev.floe.bench;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.server.Backups;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.FutureTask;
import java.util.function.LongPredicate;

/** {@code floe backup} beside the first load of the same keys, and what it costs a writer. */
final class BackupSuite {
  /** The writer looks whether to stop after so many calls. */
  private static final int WRITER_BATCHES = 64;

  /** Seconds, and the writer's millions of keys a second. */
  private record Trial(double load, double backup, double rateDuring, double rateAlone) {}

  private record Written(long keys, double rate) {}

  private final Run run;
  private final long[][] batches;
  private final Path file;

  private BackupSuite(Run run) {
    this.run = run;
    this.batches = new Keys(Long.SIZE).batches(run.scaled(140_000_000), Load.BATCH_KEYS);
    this.file = run.scratch("backup.floe");
  }

  static void run(Run run) throws Exception {
    BackupSuite suite = new BackupSuite(run);
    List<Trial> trials = run.<Trial>inTurn(List.of(suite::trial)).get(0);
    run.atMost(
        "floe backup of %,d keys / their first load".formatted(Load.count(suite.batches)),
        Series.of(trials, Trial::backup),
        Series.of(trials, Trial::load),
        "s",
        0.5);
    run.atLeast(
        "FindOrPut during such a backup / with none",
        Series.of(trials, Trial::rateDuring),
        Series.of(trials, Trial::rateAlone),
        "M keys/s",
        0.5);
  }

  private Trial trial() throws Exception {
    Path folder = run.scratch("backed-up");
    try (Child server = Child.floeServer(run, "--data-dir", folder.toString());
        FloeClient client = FloeClient.connect(server.address())) {
      double load = Load.count(batches) / 1e6 / Load.putNew(client.open(GrowthSuite.SET), batches);
      double backup = backUp(server);
      try (InputStream in = Files.newInputStream(file)) {
        Run.check(
            Backups.check(in, file).sets().get(0).keys(), Load.count(batches), "keys backed up");
      }
      Files.delete(file);

      FutureTask<Double> second = new FutureTask<>(() -> backUp(server));
      new Thread(second).start();
      while (!second.isDone() && server.output().split("Began a backup", -1).length <= 2) {
        Thread.sleep(5); // So that the writer's set is not in it.
      }
      Written during = write(client, keys -> !second.isDone());
      second.get();
      Files.delete(file);
      return new Trial(
          load, backup, during.rate(), write(client, keys -> keys < during.keys()).rate());
    } finally {
      Run.delete(folder);
    }
  }

  private double backUp(Child server) throws Exception {
    long start = System.nanoTime();
    Child.lastLine(run, List.of(Child.floe(), "backup", "-s", server.address(), file.toString()));
    return (System.nanoTime() - start) / 1e9;
  }

  /** Puts new keys in a presized set for as long as told, or until all are put. */
  private Written write(FloeClient client, LongPredicate goOn) throws Exception {
    FloeSet set = Load.createSet(client, Long.SIZE, Load.count(batches));
    long start = System.nanoTime();
    long keys = 0;
    int next = 0;
    do {
      long[][] some =
          Arrays.copyOfRange(batches, next, Math.min(batches.length, next + WRITER_BATCHES));
      Load.putNew(set, some);
      keys += Load.count(some);
      next += some.length;
    } while (next < batches.length && goOn.test(keys));
    Written written = new Written(keys, Run.rate(keys, System.nanoTime() - start));
    client.drop(Load.SET);
    return written;
  }
}
