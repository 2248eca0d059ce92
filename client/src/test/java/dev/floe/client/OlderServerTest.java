package dev.floe.client;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import java.io.OutputStream;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class OlderServerTest {
  @Test
  void aServerThatIgnoresTheExpiryIsNoticed() {
    assertRefused(
        SetSpec.newBuilder().setExpireAfterSeconds(60), "old is too old to let keys expire");
  }

  @Test
  void aServerThatIgnoresTheValueTypeIsNoticed() {
    assertRefused(
        SetSpec.newBuilder().setValueType(ValueType.VALUE_TYPE_COUNT),
        "old is too old to keep values");
  }

  @Test
  void aServerThatMakesNoBackupsSaysWhatToDo() {
    try (AdminOnlyServer server = new AdminOnlyServer();
        FloeClient client = FloeClient.builder(server.channel).build()) {
      assertThatThrownBy(() -> client.backup(OutputStream.nullOutputStream()))
          .isInstanceOf(FloeException.class)
          .hasMessageContaining("too old to make backups");
    }
  }

  private static void assertRefused(SetSpec.Builder spec, String message) {
    try (AdminOnlyServer server = new AdminOnlyServer()) {
      Duration minute = Duration.ofMinutes(1);
      SetAdmin admin =
          new SetAdmin(
              List.of(new Endpoint("old", List.of(server.channel), same -> same, minute)), minute);

      assertThatThrownBy(() -> admin.create("s", spec.build(), Timeout.start(minute)))
          .isInstanceOf(FloeException.class)
          .hasMessageContaining(message);
    }
  }
}
