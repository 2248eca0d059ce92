package dev.floe.cli.command.bench;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.connect.ConnectOptions;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.options.NewSetOptions;
import dev.floe.cli.options.Quantities;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.v1.BusyTimes;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParentCommand;

@Command(
    name = "bench",
    description = {
      "Measure a server, or with no --server an embedded engine.",
      "Each caller sends FindOrPut calls, half new keys and half repeats, and checks each answer"
          + " before its next call. They use a scratch set, which takes the role admin.",
      "Each row says how busy the server's parts were, and which limits the rate: the client, a"
          + " network thread, the dispatcher or the engine."
    })
public final class BenchCommand implements Callable<Integer> {
  private static final int MAX_BATCH_KEYS = 1 << 20;
  private static final int MAX_CALLERS = 1024;
  private static final String ROW = "%10s  %7s  %13s  %9s  %9s  %9s  %9s  %7s  %10s  %6s  %s\n";

  private record Row(BenchLoad.Result result, BusyShares busy) {}

  @ParentCommand private RootCommand root;
  @Mixin private ConnectOptions connection;

  @Option(
      names = "--batch",
      split = ",",
      paramLabel = "KEYS",
      converter = Quantities.Count.class,
      description = "Keys a call. Default: 1,256,65536.")
  private List<Long> batches = List.of(1L, 256L, 65_536L);

  @Option(
      names = "--concurrency",
      split = ",",
      paramLabel = "CALLERS",
      description =
          "Callers at once. They share a client, which merges small calls. Default: 1,16.")
  private List<Integer> concurrencies = List.of(1, 16);

  @Option(
      names = "--connections",
      paramLabel = "NUMBER",
      description = "To each server, from 1 to 8. More help if the limit is network. Default: 1.")
  private int connections = 1;

  @Option(
      names = "--time",
      paramLabel = "TIME",
      converter = Quantities.Time.class,
      description = "For each row, after half as long to warm up. Default: 2s.")
  private Duration time = Duration.ofSeconds(2);

  @Option(names = "--key-bits", paramLabel = "BITS", description = "1 to 256. Default: 37.")
  private int keyBits = 37;

  @Option(
      names = "--capacity",
      paramLabel = "KEYS",
      converter = Quantities.Count.class,
      description = "Of the scratch set. A row ends early when it has this many. Default: 20M.")
  private long capacity = 20_000_000;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  /** Set by Ctrl-C, which drops the scratch set under the callers. */
  private volatile boolean signalled;

  @Override
  public Integer call() {
    checkOptions();
    Console console = root.console();
    boolean embedded =
        !connection.isNamed() && console.variable(ConnectOptions.SERVER_VARIABLE) == null;
    require(
        connections == 1 || !(embedded || connection.namesFolder()),
        "--connections needs a server");
    connection.useConnections(connections);
    try (ClientHandle handle =
        embedded ? connection.scratch() : connection.open(console, Access.CREATE)) {
      String name = "bench-" + UUID.randomUUID();
      Thread onSignal =
          new Thread(
              () -> {
                signalled = true;
                dropIfThere(handle.client(), name);
              });
      Runtime.getRuntime().addShutdownHook(onSignal);
      try {
        measure(handle.client(), name, console);
      } catch (FloeException e) {
        if (!signalled) {
          throw e;
        }
      } finally {
        if (!signalled) {
          Runtime.getRuntime().removeShutdownHook(onSignal);
        }
      }
    }
    return ExitCode.OK.number();
  }

  private void checkOptions() {
    require(
        Collections.min(batches) >= 1 && Collections.max(batches) <= MAX_BATCH_KEYS,
        "--batch must be from 1 to " + MAX_BATCH_KEYS);
    require(
        Collections.min(concurrencies) >= 1 && Collections.max(concurrencies) <= MAX_CALLERS,
        "--concurrency must be from 1 to " + MAX_CALLERS);
    NewSetOptions.checkKeyBits(keyBits, false);
    long needed = Collections.max(batches) * Collections.max(concurrencies);
    require(capacity >= needed, "--capacity must be at least batch times concurrency, " + needed);
    require(
        keyBits >= Long.SIZE - 1 || capacity <= 1L << keyBits,
        "there are fewer keys of %d bits than --capacity".formatted(keyBits));
  }

  private static void require(boolean condition, String message) {
    if (!condition) {
      throw new CliException(ExitCode.USAGE, message);
    }
  }

  private void measure(FloeClient client, String name, Console console) {
    JsonArray rows = new JsonArray();
    for (long batchKeys : batches) {
      for (int callers : concurrencies) {
        load(client, name, (int) batchKeys, callers, time.dividedBy(2));
        Row result = load(client, name, (int) batchKeys, callers, time);
        if (!json) {
          String header =
              ROW.formatted(
                  "batch",
                  "callers",
                  "keys/s",
                  "p50 ms",
                  "p90 ms",
                  "p99 ms",
                  "max ms",
                  "network",
                  "dispatcher",
                  "engine",
                  "limit");
          console.print((rows.isEmpty() ? header : "") + line(batchKeys, callers, result));
        }
        rows.add(json(batchKeys, callers, result));
      }
    }
    if (json) {
      console.print(Formats.json(rows));
    }
  }

  private Row load(FloeClient client, String name, int batchKeys, int callers, Duration length) {
    SetSpec spec = SetSpec.newBuilder().setKeyBits(keyBits).setCapacity(capacity).build();
    BenchLoad load = new BenchLoad(client.create(name, spec), batchKeys, callers);
    try {
      List<BusyTimes> before = busyTimes(client);
      BenchLoad.Result result = load.run(length);
      return new Row(result, BusyShares.between(before, busyTimes(client), result.nanos() / 1e9));
    } finally {
      dropIfThere(client, name);
    }
  }

  private static List<BusyTimes> busyTimes(FloeClient client) {
    return client.servers().stream().map(server -> server.details().getBusy()).toList();
  }

  private void dropIfThere(FloeClient client, String name) {
    try {
      client.drop(name);
    } catch (FloeException e) {
      if (e.code() != Status.Code.NOT_FOUND) {
        root.console().err().println("floe: the scratch set " + name + " could not be dropped");
      }
    }
  }

  private static String line(long batchKeys, int callers, Row measured) {
    BenchLoad.Result result = measured.result();
    BusyShares busy = measured.busy();
    return ROW.formatted(
        Formats.count(batchKeys),
        callers,
        Formats.count(Math.round(result.keysPerSecond())),
        Formats.decimal(millis(result, 50), 3),
        Formats.decimal(millis(result, 90), 3),
        Formats.decimal(millis(result, 99), 3),
        Formats.decimal(millis(result, 100), 3),
        percent(busy.network()),
        percent(busy.dispatcher()),
        percent(busy.engine()),
        busy.limit());
  }

  private static String percent(double share) {
    return Math.round(100 * share) + "%";
  }

  private static JsonObject json(long batchKeys, int callers, Row measured) {
    BenchLoad.Result result = measured.result();
    JsonObject row = new JsonObject();
    row.addProperty("batch", batchKeys);
    row.addProperty("concurrency", callers);
    row.addProperty("keys", result.keys());
    row.addProperty("keys_per_second", result.keysPerSecond());
    for (int percentile : new int[] {50, 90, 99}) {
      row.addProperty("p" + percentile + "_ms", millis(result, percentile));
    }
    row.addProperty("max_ms", millis(result, 100));
    row.addProperty("network_busy", measured.busy().network());
    row.addProperty("dispatcher_busy", measured.busy().dispatcher());
    row.addProperty("engine_busy", measured.busy().engine());
    row.addProperty("limit", measured.busy().limit());
    return row;
  }

  private static double millis(BenchLoad.Result result, double percentile) {
    return result.callNanos().getValueAtPercentile(percentile) / 1e6;
  }
}
