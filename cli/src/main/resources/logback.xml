<?xml version="1.0" encoding="UTF-8"?>
<configuration>
  <!-- Standard output is for data. A message may quote a path or a name, which stays on its line. -->
  <appender name="stderr" class="ch.qos.logback.core.ConsoleAppender">
    <target>System.err</target>
    <encoder>
      <charset>UTF-8</charset>
      <pattern>%d{yyyy-MM-dd'T'HH:mm:ss.SSSX,UTC} %-5level %logger{0}: %replace(%msg){'\p{Cntrl}','?'}%n</pattern>
    </encoder>
  </appender>

  <logger name="dev.floe" level="${FLOE_LOG_LEVEL:-INFO}"/>

  <!-- The libraries stay at WARN: below it they log each frame, and with it callers' tokens. -->
  <root level="WARN">
    <appender-ref ref="stderr"/>
  </root>
</configuration>
