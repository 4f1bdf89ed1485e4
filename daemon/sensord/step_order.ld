/*
 * For the linker: puts the functions that a sensor runs in every step side by side. Among hundreds
 * of daemons on one machine each wakes to cold caches, and pays for every page that it touches.
 * The list affects only speed, and a name that no longer exists is passed over.
 */
SECTIONS
{
    .text.step : {
        /* The loop and the sockets. */
        *(.text.after_events .text.follow_utc .text.on_alarm .text.on_datagrams .text.take_reading
          .text.on_report .text.input_after_step .text.mesh_tend .text.mesh_rest
          .text.mesh_wait_for_needed .text.port_send .text.on_ready .text.receive .text.transmit
          .text.connection_wait .text.connection_watch .text.connection_write)

        /* The wire. */
        *(.text.channel_open .text.channel_seal .text.make_tag* .text.code_head* .text.datagram_open
          .text.message_code .text.message_code_report .text.cursor_turn_many .text.turn_blocks*)

        /* The agent. */
        *(.text.machine_tick .text.machine_receive .text.machine_compose .text.machine_send*
          .text.machine_await .text.machine_due .text.on_tick .text.on_message .text.uplink_tend
          .text.step_clock_hear .text.step_clock_beat .text.inbox_add .text.inbox_from
          .text.agent_datagram .text.take_datagram .text.agent_cue .text.agent_follow_clock
          .text.agent_sync .text.agent_next_step .text.overdue_step .text.agent_begin_step
          .text.agent_phase_after .text.agent_advance .text.agent_receive_frame .text.look_for_frame
          .text.send_frames .text.agent_send_report .text.agent_name_forgers .text.sensor_config_lie
          .text.fault_frame .text.fault_reading .text.decide)

        /* The filter. */
        *(.text.estimator_begin .text.estimator_publish .text.estimator_write_frame
          .text.estimator_read_frame .text.estimator_mix .text.estimator_finish .text.predict_state
          .text.predict_uses_blas .text.begin .text.publish .text.write_frame .text.read_frame
          .text.mix .text.finish .text.frame_code .text.frame_copy .text.node_begin
          .text.node_publish .text.node_mix .text.node_finish .text.node_bound .text.node_detected)
    }
}
INSERT BEFORE .text;
