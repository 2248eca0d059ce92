package dev.floe.e2e;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.floe.client.FloeClient;
import dev.floe.examples.CubeSearch;
import dev.floe.v1.SetInfo;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** One wrong outcome among the search's 33 million is likely to change its well-known count. */
@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
@Tag("soak")
class CubeSearchTest {
  private static final String WHOLE_CUBE = "3674160 positions, greatest depth 11";

  private static final List<String> SCRAMBLES =
      List.of(
          "R R U' F2", "F U' R2 F' U2 R F2 U R' F U2 R2 F' R U' F2 R' U", "R U R' U R U2 R' U2");

  /** Also checks that each solution solves its scramble, and that no shorter one does. */
  private static String search(FloeClient client) {
    List<String> lines = new ArrayList<>();
    String totals = CubeSearch.search(client, Integer.MAX_VALUE, SCRAMBLES, lines::add);
    for (String scramble : SCRAMBLES) {
      String position = StickerCube.after(StickerCube.SOLVED, scramble);
      String line = lines.get(lines.indexOf("scramble: " + scramble) + 1);
      String solution = line.substring("solution: ".length());
      assertThat(StickerCube.after(position, solution)).as(line).isEqualTo(StickerCube.SOLVED);
      assertThat(solution.split(" ", -1)).hasSize(StickerCube.distance(position));
    }
    return totals;
  }

  @Test
  void findsEveryPositionOnTheVectorPath() {
    try (ServerProcess server = ServerProcess.start();
        FloeClient client = FloeClient.connect(server.address())) {
      assertThat(client.servers().get(0).details().getDevice()).endsWith("-bit vectors");

      assertThat(search(client)).isEqualTo(WHOLE_CUBE);
      List<String> lines = new ArrayList<>();
      CubeSearch.search(client, 1, List.of("R U", "R R'"), lines::add);
      assertThat(lines).contains("solution: none within this depth", "solution: no move is needed");
      assertThatThrownBy(() -> CubeSearch.search(client, 1, List.of("R D"), lines::add))
          .hasMessageContaining("\"D\" is no move");
      assertThat(client.list()).extracting(SetInfo::getName).containsExactly("default");
    }
  }

  @Test
  void countsExactlyThoughAnswersAreDropped() throws Exception {
    try (ServerProcess server = ServerProcess.start();
        LossyProxy proxy = new LossyProxy(server.port(), 500_000);
        FloeClient client = FloeClient.connect(proxy.address())) {
      assertThat(search(client)).isEqualTo(WHOLE_CUBE);
      assertThat(proxy.cuts()).isGreaterThan(30);
    }
  }

  @Test
  void countsTheSameOnThreeServersWhileOneIsKilled(@TempDir Path data) {
    try (ServerProcess a = durable(data.resolve("a"));
        ServerProcess b = durable(data.resolve("b"));
        ServerProcess c = durable(data.resolve("c"));
        FloeClient client = FloeClient.connect(addresses(a, b, c));
        FloeClient watcher = FloeClient.connect(b.address())) {
      CompletableFuture<String> result = CompletableFuture.supplyAsync(() -> search(client));
      await()
          .atMost(Duration.ofMinutes(2))
          .pollInterval(Duration.ofMillis(10))
          .until(() -> watcher.list().stream().anyMatch(shard -> shard.getSize() > 200_000));

      b.kill();
      assertThat(result).isNotDone();
      try (ServerProcess restarted = b.restart()) {
        assertThat(result.join()).isEqualTo(WHOLE_CUBE);
        assertThat(restarted.isAlive()).isTrue();
      }
    }
  }

  private static ServerProcess durable(Path folder) {
    return ServerProcess.launch(Map.of(), "--data-dir", folder.toString());
  }

  private static String addresses(ServerProcess... servers) {
    return Stream.of(servers).map(server -> server.awaitServing().address()).collect(joining(","));
  }
}
