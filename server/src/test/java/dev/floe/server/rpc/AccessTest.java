package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.piped;
import static dev.floe.server.Wire.values;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static io.grpc.Status.Code.UNAUTHENTICATED;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.SERVING;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Message;
import dev.floe.server.Exchange;
import dev.floe.server.Wire;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.Channel;
import io.grpc.MethodDescriptor;
import io.grpc.MethodDescriptor.PrototypeMarshaller;
import io.grpc.reflection.v1.ServerReflectionGrpc;
import io.grpc.reflection.v1.ServerReflectionRequest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class AccessTest {
  private static final List<String> ROLES = List.of("read", "write", "admin");

  /** As the comments of the contract say. */
  private static final Map<String, List<String>> METHODS_BY_ROLE =
      Map.of(
          "read", List.of("Find", "Pipeline", "Export", "GetSet", "ListSets", "GetServer"),
          "write", List.of("Put", "FindOrPut", "Remove"),
          "admin", List.of("CreateSet", "ClearSet", "DropSet", "Backup"));

  @AutoClose private static TestServer server;

  @BeforeAll
  static void start(@TempDir Path folder) throws IOException {
    Path tokens = folder.resolve("tokens");
    Files.write(tokens, ROLES.stream().map(role -> role + " " + role + "-secret").toList());
    server = new TestServer(options -> options.tokensFile(tokens));
  }

  private static Channel as(String role) {
    return TestServer.withToken(server.channel, role + "-secret");
  }

  static Stream<String> methods() {
    return SetServiceGrpc.getServiceDescriptor().getMethods().stream()
        .map(MethodDescriptor::getBareMethodName);
  }

  @ParameterizedTest
  @MethodSource("methods")
  void eachMethodNeedsItsRole(String method) {
    assertFails(UNAUTHENTICATED, () -> call(server.channel, method), "Bearer TOKEN");
    assertFails(UNAUTHENTICATED, () -> call(as("nobody"), method), "not known");
    String needed =
        ROLES.stream().filter(r -> METHODS_BY_ROLE.get(r).contains(method)).findAny().orElseThrow();
    for (String role : ROLES) {
      call(as("admin"), "CreateSet");
      if (ROLES.indexOf(role) >= ROLES.indexOf(needed)) {
        call(as(role), method);
      } else {
        assertFails(PERMISSION_DENIED, () -> call(as(role), method), method, needed, role);
      }
    }
  }

  @Test
  void eachMessageOfAStreamNeedsItsRole() {
    PipelineRequest find = piped(Wire.find("", values(5)));
    for (PipelineRequest write :
        List.of(
            piped(Wire.put("", values(5))),
            piped(Wire.findOrPut("", values(5))),
            piped(Wire.remove("", values(5))))) {
      var reader = Exchange.pipeline(as("read")).send(find).send(write).send(find).halfClose();
      assertThat(reader.rest()).hasSize(1);
      assertFails(PERMISSION_DENIED, reader::finish, "write");
    }
    var writer = Exchange.pipeline(as("write")).send(piped(Wire.put("", values(5)))).halfClose();
    assertThat(writer.finish().get(0).getPut().getPutCount()).isOne();
  }

  @Test
  void onlyHealthIsOpen() {
    assertThat(Wire.health(server.channel, "")).isEqualTo(SERVING);
    var method = ServerReflectionGrpc.getServerReflectionInfoMethod();
    var request = ServerReflectionRequest.newBuilder().setListServices("").build();
    assertFails(UNAUTHENTICATED, new Exchange<>(server.channel, method).send(request)::finish);
    assertThat(new Exchange<>(as("read"), method).send(request).halfClose().finish()).hasSize(1);
  }

  @SuppressWarnings("unchecked") // Every method of the contract takes a Message.
  private static void call(Channel channel, String name) {
    var method =
        (MethodDescriptor<Message, ?>)
            SetServiceGrpc.getServiceDescriptor().getMethods().stream()
                .filter(each -> name.equals(each.getBareMethodName()))
                .findAny()
                .orElseThrow();
    Message request =
        switch (name) {
          case "CreateSet" ->
              CreateSetRequest.newBuilder()
                  .setName("scratch")
                  .setSpec(SetSpec.newBuilder().setCapacity(1))
                  .build();
          case "DropSet" -> DropSetRequest.newBuilder().setSet(Wire.set("scratch")).build();
          case "Pipeline" -> piped(Wire.find("", values(1)));
          default ->
              ((PrototypeMarshaller<Message>) method.getRequestMarshaller()).getMessagePrototype();
        };
    var unused = new Exchange<>(channel, method).send(request).halfClose().finish();
  }
}
