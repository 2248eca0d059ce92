package dev.floe.client;

import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.v1.RequestId;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import dev.floe.v1.SetSpec;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Runs proto/client-scenarios.txt, which explains the steps. */
class ScenarioTest {
  private static final int BATCH = Destination.MAX_BATCH_KEYS;
  private static final Pattern QUOTED = Pattern.compile("\"(.*?)\"");
  private static final Cluster CLUSTER = new Cluster();
  private static final List<SetServiceBlockingStub> SERVERS = new ArrayList<>();
  private static final AtomicInteger SETS = new AtomicInteger();

  private final String name = "set" + SETS.incrementAndGet();
  private final List<CuedProxy> proxies = new ArrayList<>();
  private final Map<Integer, List<Long>> families = new LinkedHashMap<>();
  private FloeClient client;
  private FloeSet set;

  @BeforeAll
  static void startServers() throws IOException {
    for (int i = 0; i < 3; i++) {
      SERVERS.add(CLUSTER.stub(CLUSTER.add(Cluster.options())));
    }
  }

  @AfterAll
  static void stopServers() {
    CLUSTER.close();
  }

  @BeforeEach
  void startProxies() throws IOException {
    for (SetServiceBlockingStub server : SERVERS) {
      proxies.add(new CuedProxy(new BackDoor(server, name)));
    }
    proxies.sort(comparing(CuedProxy::address));
  }

  @AfterEach
  void hangUp() {
    disconnect();
    proxies.forEach(CuedProxy::close);
  }

  static List<Named<List<String>>> scenarios() throws IOException {
    List<Named<List<String>>> found = new ArrayList<>();
    List<String> setup = new ArrayList<>();
    List<String> steps = setup;
    Path file = Path.of(System.getProperty("floe.root"), "proto/client-scenarios.txt");
    for (String line : Files.readAllLines(file)) {
      if (line.equals("setup")) {
        setup.clear();
        steps = setup;
      } else if (line.startsWith("scenario ")) {
        steps = new ArrayList<>(setup);
        found.add(Named.of(line, steps));
      } else if (!line.isEmpty() && !line.startsWith("#")) {
        steps.add(line.strip());
      }
    }
    return found;
  }

  @ParameterizedTest
  @MethodSource("scenarios")
  void scenario(List<String> lines) {
    for (String line : lines) {
      String[] sides = line.split(" -> ", 2);
      for (String step : sides[0].split("; ", -1)) {
        check(step, sides.length == 1 ? "" : sides[1]);
      }
    }
    assertThat(proxies).flatExtracting(CuedProxy::unusedTreatments).isEmpty();
    assertThat(proxies).noneMatch(proxy -> proxy.cameTooSoon);
  }

  private void check(String step, String expected) {
    List<String> words = List.of(step.split(" ", -1));
    String verb = words.get(0);
    Stream<?> result;
    String message = "";
    try {
      result = run(verb, words.subList(1, words.size()));
    } catch (FloeException e) {
      assertThat(e.settled().join().asList()).isEqualTo(e.outcomes().asList());
      result = Stream.concat(Stream.of(e.code()), spell(verb, e.outcomes()));
      message = e.getMessage();
      assertThat(message).doesNotContain("\n");
      for (int i = 0; i < proxies.size(); i++) {
        message = message.replace(proxies.get(i).address(), Character.toString('A' + i));
      }
    }
    assertThat(result.map(String::valueOf).collect(joining(" ")))
        .as("%s: %s", step, message)
        .isEqualTo(expected.replaceFirst(" \".*", ""));
    for (String quoted : QUOTED.matcher(expected).results().map(it -> it.group(1)).toList()) {
      assertThat(message).as(step).contains(quoted);
    }
  }

  private Stream<?> run(String verb, List<String> args) {
    return switch (verb) {
      case "findOrPut" -> spell(verb, set.findOrPut(keys(args)));
      case "find" -> spell(verb, set.find(keys(args)));
      case "remove" -> spell(verb, set.remove(keys(args)));
      case "fill" ->
          spell(verb, set.findOrPut(LongStream.range(0, keys(args)[0] * BATCH).toArray()));
      case "size" -> Stream.of(set.info().getSize());
      case "list" ->
          Stream.of(
              client.list().stream().anyMatch(it -> it.getName().equals(name)) ? "yes" : "no");
      case "calls" ->
          Stream.of(proxy(args.get(0)).calls.stream().filter(args.get(1)::equals).count());
      case "writes", "acknowledged" -> ids(proxy(args.get(0)).writes, verb).stream();
      case "sizes", "indices", "bits", "capacities", "groups" ->
          args.stream()
              .map(server -> proxy(server).upstream.shard())
              .map(shard -> shard.map(it -> observe(verb, it)).orElse("-"));
      default -> {
        act(verb, args);
        yield Stream.empty();
      }
    };
  }

  private void act(String verb, List<String> args) {
    switch (verb) {
      case "connect" -> {
        disconnect();
        String addresses = args.stream().map(this::address).collect(joining(","));
        client = FloeClient.builder(addresses).patience(Duration.ofMillis(1)).build();
      }
      case "create" -> set = client.create(name, spec(args));
      case "open" -> set = client.open(name);
      case "reopen" -> set = client.open(name, set.id());
      case "clear" -> set = client.clear(name);
      case "drop" -> client.drop(name);
      case "on" ->
          proxy(args.get(0))
              .treatments(args.get(1).replace(":", ""))
              .addAll(List.of(String.join(" ", args.subList(2, args.size())).split(", ", -1)));
      case "behind" -> proxy(args.get(0)).upstream.change(args.get(1));
      default -> throw new IllegalArgumentException(verb);
    }
  }

  private void disconnect() {
    if (client != null) {
      client.close();
    }
  }

  private CuedProxy proxy(String server) {
    return proxies.get(server.charAt(0) - 'A');
  }

  private String address(String server) {
    CuedProxy proxy = proxy(server);
    return server.endsWith("'") ? proxy.upstream.channel().authority() : proxy.address();
  }

  private static long[] keys(List<String> args) {
    return args.stream().mapToLong(Long::parseLong).toArray();
  }

  private static SetSpec spec(List<String> options) {
    SetSpec.Builder spec = SetSpec.newBuilder().setKeyBits(32);
    for (String option : options) {
      String[] pair = option.split("=", 2);
      switch (pair[0]) {
        case "key_bits" -> spec.setKeyBits(Integer.parseInt(pair[1]));
        case "capacity" -> spec.setCapacity(Long.parseLong(pair[1]));
        default -> throw new IllegalArgumentException(option);
      }
    }
    return spec.build();
  }

  /** An outcome for each key, or for a fill those of each request. */
  private static Stream<Outcome> spell(String verb, Outcomes outcomes) {
    List<Outcome> all = outcomes.asList();
    int keys = verb.equals("fill") ? BATCH : 1;
    return IntStream.range(0, all.size() / keys)
        .mapToObj(index -> all.subList(index * keys, (index + 1) * keys))
        .flatMap(run -> run.stream().distinct());
  }

  private static List<String> ids(List<RequestId> writes, String which) {
    List<RequestId> ids =
        writes.stream().map(id -> id.toBuilder().clearReceivedBelow().build()).toList();
    List<RequestId> distinct = ids.stream().distinct().toList();
    Stream<RequestId> chosen =
        which.equals("writes")
            ? ids.stream()
            : distinct.stream().filter(id -> writes.stream().anyMatch(by -> frees(by, id)));
    return chosen.map(id -> "w" + (distinct.indexOf(id) + 1)).toList();
  }

  private static boolean frees(RequestId later, RequestId id) {
    return later.getClient().equals(id.getClient()) && later.getReceivedBelow() > id.getSequence();
  }

  private Object observe(String what, SetInfo shard) {
    SetSpec spec = shard.getSpec();
    return switch (what) {
      case "sizes" -> shard.getSize();
      case "indices" -> spec.getShard().getIndex();
      case "bits" -> spec.getKeyBits();
      case "capacities" -> spec.getCapacity();
      default -> groupName(spec.getShard().getGroupId());
    };
  }

  private String groupName(long groupId) {
    int family = (int) (groupId ^ (groupId >>> Integer.SIZE));
    List<Long> ids = families.computeIfAbsent(family, unused -> new ArrayList<>());
    if (!ids.contains(groupId)) {
      ids.add(groupId);
    }
    return Character.toString('x' + List.copyOf(families.keySet()).indexOf(family))
        + (ids.indexOf(groupId) + 1);
  }
}
