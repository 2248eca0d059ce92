package dev.floe.cli.command.bench;

import static dev.floe.cli.CommandRunner.floe;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.v1.SetSpec;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class BenchCommandTest {
  @RegisterExtension final LoopbackServers servers = new LoopbackServers();

  @Test
  void loadsAServerUpToTheCapacityAndLeavesNoSetBehind() {
    String at = servers.start();
    String json =
        floe(
                "bench",
                "-s",
                at,
                "--batch",
                "5,1K",
                "--concurrency",
                "1,3",
                "--connections",
                "2",
                "--capacity",
                "3K",
                "--time",
                "60s",
                "--json")
            .ok();
    List<JsonElement> rows = JsonParser.parseString(json).getAsJsonArray().asList();
    assertThat(rows).hasSize(4);
    for (JsonElement each : rows) {
      JsonObject row = each.getAsJsonObject();
      assertThat(row.get("keys").getAsLong()).isEqualTo(6000);
      for (String part : List.of("network", "dispatcher", "engine")) {
        assertThat(row.get(part + "_busy").getAsDouble()).as(part).isPositive();
      }
      assertThat(row.get("limit").getAsString()).isIn("client", "network", "dispatcher", "engine");
      assertThat(row.get("p50_ms").getAsDouble())
          .isPositive()
          .isLessThanOrEqualTo(row.get("max_ms").getAsDouble());
    }
    assertThat(floe("list", "-s", at).ok()).doesNotContain("bench");
  }

  @ParameterizedTest
  @ValueSource(ints = {37, 65, 256})
  void withNoServerItLoadsAnEmbeddedEngine(int keyBits) {
    assertThat(
            floe(
                    "bench",
                    "--engine",
                    "cpu",
                    "--key-bits",
                    keyBits,
                    "--batch",
                    "7",
                    "--concurrency",
                    "2",
                    "--capacity",
                    "1K",
                    "--time",
                    "10ms")
                .ok())
        .containsPattern("^ +batch +callers +keys/s .*\n +7 +2 +[\\d,]+ ");
  }

  @Test
  void aWrongAnswerEndsTheRun() {
    try (FloeClient client = FloeClient.connect(servers.start())) {
      FloeSet set = client.create("used", SetSpec.newBuilder().setCapacity(100).build());
      set.put(0);
      assertThatThrownBy(() -> new BenchLoad(set, 4, 1).run(Duration.ofSeconds(1)))
          .hasMessage("the server answered FOUND for key 0, where PUT is right");
    }
  }

  @Test
  void aCapacityTooSmallForOneRoundOfCallsIsRefused() {
    assertThat(floe("bench", "--capacity", "10").failed(ExitCode.USAGE)).contains("--capacity");
  }
}
